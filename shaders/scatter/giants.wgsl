// Scatters a field's giants, with one invocation per task. First each task measures its lane. Then each giant's first
// task adds those areas up, in order. Last, for each band, the tasks scatter their lanes.

#import scatter/accumulate
#import scatter/band
#import scatter/large
#import scatter/pixel
#import shared/field/edges/{EDGES}
#import shared/field/tally
#import shared/frames
#import shared/irregular
#import shared/main
#import shared/outline
#param BY_HALVES

const MEASURE = 0u;
const JOIN = 1u;
const SCATTER = 2u;

fn run(id: u32) {
    read_frames();
    if id == 0u {
        summarise();
    }
    if id >= task_count() {
        return;
    }
    let task = task_at(id);
    if band.stage == JOIN {
        var areas = LongSum();
        for (var other = id; other < id + select(0u, task.count, task.number == 0u); other++) {
            areas = plus(areas, result_of(other, 1u));
        }
        keep_result(id, 2u, rounded(areas));
        return;
    }
    let lie = lie_of(shape_of(task.outline), KEEPS_ORIENTATION);
    begin_pixel(task.pixel, cut_inside(task.outline, lie));
    let areas = scan_pixel(BY_HALVES || lie.crosses_itself, task.lane, band.stage == SCATTER, result_of(id - task.number, 2u).xy);
    if band.stage == MEASURE {
        keep_result(id, 1u, areas.xyxy);
    }
    publish_digits();
    check_loops();
}
