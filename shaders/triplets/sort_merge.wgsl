// The third step of the sort: one invocation per row orders the row by column, and merges hemipixels.

#import shared/main
#import shared/sort_row
#import triplets/list
#import triplets/rows

fn run(index: u32) {
    if index < arrayLength(&rows) && atomicLoad(&triplets.errors) == 0u {
        rows[index].length = sort_row(rows[index].start, rows[index].length);
    }
}
