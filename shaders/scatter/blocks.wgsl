// Scatters the blocks of a batch, with one invocation per source pixel. A block that the host measured is a list of
// overlaps instead, each with its target pixel, source pixel, weight, cover and, under a profile, five means.

#import scatter/accumulate
#import scatter/band
#import scatter/pixel
#import shared/batch
#import shared/corners
#import shared/frames
#import shared/main
#param BY_HALVES HAS_PROFILE IS_BACKWARD

fn add_listed(at: u32) {
    var means = Means();
    if HAS_PROFILE {
        means = Means(floats(at + 4u).x, floats(at + 4u).y, floats(at + 6u).x, floats(at + 6u).y, floats(at + 7u).y);
    }
    if batch.words[at] - band.first_pixel < band.pixels {
        begin_source_pixel(place_of(batch.words[at + 1u], frames.source_size));
        add_overlap(batch.words[at], floats(at + 2u).x, floats(at + 2u).y, means);
    }
}

fn run(id: u32) {
    // The blocks are in the order of their top rows. After their starts comes each band's first invocation.
    let index = id + batch.words[batch.end / batch.block_pixels + band.slot];
    if index >= batch.end {
        return;
    }
    let block = batch.words[index / batch.block_pixels];
    if batch.words[block] == OVERLAPS {
        let entry = index % batch.block_pixels;
        if entry < batch.words[block + 3u] {
            add_listed(block + BODY + select(4u, 9u, HAS_PROFILE) * entry);
        }
    } else if !IS_BACKWARD {
        let quad = quad_at(index);
        if quad.is_mapped && reaches_band(quad) {
            begin_quad(quad);
            spread_current(BY_HALVES);
        }
    }
    publish_digits();
}
