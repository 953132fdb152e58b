// What a frame finds out about its field: how many pixels are dropped or folded, and which are giants.
//
// A giant touches more cells than a strip can spare for one pixel. It is cut into tasks, which later dispatches run. The
// list of tasks has room for the lattice several times over. If it overflows, every giant is dropped. So work stays
// bounded, and the result does not depend on the order of the list.

#import shared/field/edges/{EDGES}
#import shared/frames
#import shared/irregular
#import shared/outline

struct Tally {
    // The wild, the dropped and the folded pixels, and the frame's number, once the frame is done.
    summary: vec4<u32>,
    frame: u32,
    // The most cells that one task visits, the room in the list, and the invocations that share the list.
    most_work: u32,
    most_tasks: u32,
    task_invocations: u32,
    dropped: atomic<u32>,
    folded: atomic<u32>,
    giants: atomic<u32>,
    folded_giants: atomic<u32>,
    tasks: atomic<u32>,
    has_overflowed: atomic<u32>,
    unused_a: u32,
    unused_b: u32,
    // Each task has TASK_RECORDS of these: its pixel and lane, and then room for its results.
    records: array<vec4<u32>>,
}

const TASK_RECORDS = 6u;

@group(0) @binding(9) var<storage, read_write> tally: Tally;

// The lanes into which a pixel must be cut. It touches no more cells than its hull's area and outline account for.
fn lanes_for(outline: Outline, lie: Lie, lattice: Cells) -> vec2<i32> {
    let reach = shared_cells(cells_of(outline), lattice);
    let sides = vec2<f32>(select(vec2(0), reach.end - reach.first, reach.end > reach.first));
    let hull = 0.25 * dot(abs(lie.turns), vec4(1.0));
    let cells = min(sides.x * sides.y, hull + 2.0 * (sides.x + sides.y)) + sides.y;
    let tasks = max(ceil(cells * select(1.0, 2.0, lie.crosses_itself) / f32(tally.most_work)), 1.0);
    let down = clamp(sides.y, 1.0, tasks);
    return vec2<i32>(min(vec2(ceil(tasks / down), down), vec2(1.0e6)));
}

fn count_dropped() {
    atomicAdd(&tally.dropped, 1u);
}

// Mesa's software driver ends every loop early once an invocation has made 65,535 turns. The limits on work keep well
// clear of that, but a field that reached it must not lose flux unnoticed. Call this after scanning.
fn check_loops() {
    var turns = 0u;
    for (; turns < 2u + frames.zero; turns++) {}
    if turns < 2u {
        count_dropped();
    }
}

// Counts a pixel if it is folded, and lists its tasks if it has more than one lane.
fn register_pixel(pixel: vec2<u32>, lie: Lie, lanes: vec2<i32>) {
    if lie.is_folded {
        atomicAdd(&tally.folded, 1u);
    }
    if all(lanes == vec2(1)) {
        return;
    }
    atomicAdd(&tally.giants, 1u);
    atomicAdd(&tally.folded_giants, u32(lie.is_folded));
    let count = u32(min(f32(lanes.x) * f32(lanes.y), f32(tally.most_tasks + 1u)));
    let first = atomicAdd(&tally.tasks, count);
    if first > tally.most_tasks || first + count > tally.most_tasks {
        atomicStore(&tally.has_overflowed, 1u);
        return;
    }
    for (var number = 0u; number < count; number++) {
        tally.records[(first + number) * TASK_RECORDS] = vec4(pixel, number, u32(lanes.x) | (u32(lanes.y) << 16u));
    }
}

struct Task {
    pixel: vec2<u32>,
    // The task's number among its pixel's tasks, which follow one another in the list, and how many those are.
    number: u32,
    count: u32,
    lane: Lane,
    outline: Outline,
}

// The number of the task at which an invocation stops. It begins at its own number, and goes on by `task_invocations`.
fn end_of_tasks(id: u32) -> u32 {
    return select(atomicLoad(&tally.tasks), 0u, atomicLoad(&tally.has_overflowed) != 0u || id >= tally.task_invocations);
}

fn task_at(index: u32) -> Task {
    let record = tally.records[index * TASK_RECORDS];
    let lanes = vec2(record.w & 0xffffu, record.w >> 16u);
    let lane = Lane(vec2<i32>(vec2(record.z % lanes.x, record.z / lanes.x)), vec2<i32>(lanes));
    let top = first_edge(record.xy);
    return Task(record.xy, record.z, lanes.x * lanes.y, lane, outline_between(top, next_edge(record.xy + vec2(0u, 1u))));
}

// One of the results that a task keeps for a later dispatch, numbered from 1.
fn result_of(task: u32, number: u32) -> vec4<f32> {
    return bitcast<vec4<f32>>(tally.records[task * TASK_RECORDS + number]);
}

fn keep_result(task: u32, number: u32, result: vec4<f32>) {
    tally.records[task * TASK_RECORDS + number] = bitcast<vec4<u32>>(result);
}

// Call this once every pixel has been registered.
fn summarise() {
    let overflowed = atomicLoad(&tally.has_overflowed);
    let dropped = atomicLoad(&tally.dropped) + overflowed * atomicLoad(&tally.giants);
    let folded = atomicLoad(&tally.folded) - overflowed * atomicLoad(&tally.folded_giants);
    tally.summary = vec4(dropped + folded, dropped, folded, tally.frame);
}
