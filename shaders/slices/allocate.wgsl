// Between the two passes, one invocation per slice reserves as many slots for each of its rows as the longest needs.

#import shared/main
#import slices/chunk
#param SLICE

fn run(slice: u32) {
    if slice * SLICE < row_count() {
        var longest = 0u;
        for (var row = slice * SLICE; row < min((slice + 1u) * SLICE, row_count()); row++) {
            longest = max(longest, atomicLoad(&work.words[row]));
        }
        atomicStore(&work.words[2u * row_count() + slice], atomicAdd(&work.slots, longest * SLICE));
        atomicMax(&work.longest, longest);
    }
}
