// Gathers a field's giants. In a first dispatch each task sums its lane. In a second, each giant's first task joins
// those sums in order, and writes the pixel.

#import gather/any_pixel
#import gather/part
#import gather/sums
#import gather/tilt
#import shared/field/edges/{EDGES}
#import shared/field/tally
#import shared/frames
#import shared/irregular
#import shared/main
#import shared/outline
#import shared/write/{TARGET}

fn run_task(index: u32) {
    let task = task_at(index);
    if any(task.pixel < part.start) || any(task.pixel >= part.end) {
        return;
    }
    let shape = shape_of(task.outline);
    let lie = lie_of(shape, KEEPS_ORIENTATION);
    clear_sums(Tilt());
    let scanned = begin_any_pixel(task.outline, shape, lie);
    if part.joins == 0u {
        scan_any_pixel(scanned, lie, task.lane);
        keep_result(index, 1u, sums.values.sum);
        keep_result(index, 2u, sums.values.lost);
        keep_result(index, 3u, sums.cover);
        keep_result(index, 4u, sums.weighted_cover);
        keep_result(index, 5u, vec4(sums.whole));
        check_loops();
    } else if task.number == 0u {
        var cover = LongSum();
        var weighted_cover = LongSum();
        var whole = LongSum();
        for (var other = index; other < index + task.count; other++) {
            sums.values = plus(LongSum(sums.values.sum, sums.values.lost + result_of(other, 2u)), result_of(other, 1u));
            cover = plus(cover, result_of(other, 3u));
            weighted_cover = plus(weighted_cover, result_of(other, 4u));
            whole = plus(whole, result_of(other, 5u));
        }
        sums.cover = rounded(cover);
        sums.weighted_cover = rounded(weighted_cover);
        sums.whole = rounded(whole).x;
        store(place_at(task.pixel, frames.target_size), finished_sums());
    }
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
}
