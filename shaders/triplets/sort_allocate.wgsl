// The first step of the sort: one invocation per row reserves space for the row's triplets.

#import shared/main
#import triplets/list
#import triplets/rows

fn run(row: u32) {
    if row < arrayLength(&rows) && rows[row].length > 0u {
        rows[row].start = atomicAdd(&triplets.sorted, rows[row].length);
    }
}
