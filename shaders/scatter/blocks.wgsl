// Scatters the blocks of a batch, with one invocation for each strip of source pixels. A block that the host measured is
// a list of overlaps instead, each with its target pixel, source pixel, weight, cover and, under a profile, five means.

#import scatter/accumulate
#import scatter/band
#import scatter/large
#import scatter/light
#import scatter/pixel
#import scatter/small
#import shared/batch
#import shared/block/map
#import shared/block/words
#import shared/cells/window
#import shared/corners
#import shared/frames
#import shared/main
#import shared/outline
#param BY_HALVES HAS_PROFILE IS_BACKWARD STRIP_LENGTH

fn add_listed(at: u32) {
    var means = Means();
    if HAS_PROFILE {
        means = Means(floats(at + 4u).x, floats(at + 4u).y, floats(at + 6u).x, floats(at + 6u).y, floats(at + 7u).y);
    }
    if batch.words[at] - band.first_pixel < band.pixels {
        begin_source_pixel(place_of(batch.words[at + 1u], frames.source_size));
        add_light(batch.words[at], part_of(light_over(means), floats(at + 2u).x, floats(at + 2u).y));
    }
}

fn scatter_strip(block: Block, first: vec2<u32>) {
    let column = column_of(block, first.x);
    // The usual pixels go first, in a loop that is the same for all invocations. This has a bit for each of the others.
    var left_over = 0u;
    var bottom = edge_of(block, column, first, 0.0);
    for (var number = 0u; number < min(STRIP_LENGTH, block.size.y - first.y); number++) {
        let pixel = first + vec2(0u, number);
        var top = bottom;
        if !SHARES_CORNERS {
            top = edge_of(block, column, pixel, 0.0);
        }
        bottom = edge_of(block, column, pixel, 1.0);
        let outline = outline_between(top, bottom);
        let is_wanted = top.is_mapped && bottom.is_mapped && reaches_band(outline);
        let is_small = fits_window(shape_of(outline));
        left_over |= u32(is_wanted && !is_small) << number;
        if is_wanted && is_small {
            begin_pixel(block.first_pixel + pixel, outline);
            scatter_small(BY_HALVES);
        }
    }
    finish_small();
    for (; left_over != 0u; left_over &= left_over - 1u) {
        let pixel = first + vec2(0u, firstTrailingBit(left_over));
        let outline = outline_between(edge_of(block, column, pixel, 0.0), edge_of(block, column, pixel, 1.0));
        begin_pixel(block.first_pixel + pixel, outline);
        scatter_large(BY_HALVES);
    }
}

fn run(id: u32) {
    read_frames();
    // The blocks are in the order of their top rows. After their starts comes the first block for each slot.
    let strips = batch.block_pixels / STRIP_LENGTH;
    let blocks = batch.end / batch.block_pixels;
    let number = id / strips + batch.words[blocks + band.slot];
    if number >= blocks {
        return;
    }
    let word = batch.words[number];
    let strip = id % strips;
    if batch.words[word] == OVERLAPS {
        for (var entry = strip; entry < batch.words[word + 3u]; entry += strips) {
            add_listed(word + BODY + select(4u, 9u, HAS_PROFILE) * entry);
        }
    } else if !IS_BACKWARD {
        let block = block_at(word);
        let first = vec2(strip % 32u, strip / 32u * STRIP_LENGTH);
        if all(first < block.size) {
            scatter_strip(block, first);
        }
    }
    publish_digits();
}
