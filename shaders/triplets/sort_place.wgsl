// The second step of the sort: one invocation per triplet moves the triplet to its row.

#import shared/main
#import shared/sort_row
#import triplets/list
#import triplets/rows

fn run(index: u32) {
    if index < min(atomicLoad(&triplets.count), arrayLength(&triplets.items)) {
        let triplet = triplets.items[index];
        let place = rows[triplet.row & ((1u << ROW_BITS) - 1u)].start + (triplet.row >> ROW_BITS);
        if place < arrayLength(&entries) {
            entries[place] = Entry(triplet.column, triplet.share, triplet.fill);
        }
    }
}
