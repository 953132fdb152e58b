// Scatters a field's giants. First each task measures its lane. Then each giant's first task adds those areas up, in
// order. Last, for each band, the tasks scatter their lanes.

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

fn run_task(index: u32) {
    let task = task_at(index);
    if band.stage == JOIN {
        var areas = LongSum();
        for (var other = index; other < index + select(0u, task.count, task.number == 0u); other++) {
            areas = plus(areas, result_of(other, 1u));
        }
        keep_result(index, 2u, rounded(areas));
        return;
    }
    let lie = lie_of(shape_of(task.outline), KEEPS_ORIENTATION);
    begin_pixel(task.pixel, cut_inside(task.outline, lie));
    let areas = scan_pixel(BY_HALVES || lie.crosses_itself, task.lane, band.stage == SCATTER, result_of(index - task.number, 2u).xy);
    if band.stage == MEASURE {
        keep_result(index, 1u, areas.xyxy);
    }
    check_loops();
}

fn run(id: u32) {
    read_frames();
    if id == 0u {
        summarise();
    }
    let end = end_of_tasks(id);
    for (var index = id; index < end; index += tally.task_invocations) {
        run_task(index);
    }
    publish_digits();
}
