// Scatters the blocks of a batch, with one invocation per mapped pixel. A block that the host measured is a list of
// overlaps instead, each with its target pixel, source pixel, weight, cover and, under a profile, five means.

#import scatter/accumulate
#import shared/batch
#import shared/corners
#import shared/frames
#import shared/main
#import shared/two_passes
#param BY_HALVES HAS_PROFILE

const OVERLAPS = 5u;

fn run(id: u32) {
    if id >= batch.end {
        return;
    }
    let block = batch.words[id / batch.block_pixels];
    if batch.words[block] == OVERLAPS {
        let index = id % batch.block_pixels;
        if index < batch.words[block + 3u] {
            let at = block + BODY + select(4u, 9u, HAS_PROFILE) * index;
            var means = Means();
            if HAS_PROFILE {
                means = Means(floats(at + 4u).x, floats(at + 4u).y, floats(at + 6u).x, floats(at + 6u).y, floats(at + 7u).y);
            }
            add_overlap(batch.words[at + 1u], batch.words[at], floats(at + 2u).x, floats(at + 2u).y, means);
        }
        return;
    }
    let quad = quad_at(id);
    if quad.is_mapped {
        measure_pixel(quad, BY_HALVES);
    }
}
