// Pixels that are concave, cross themselves, or have no area.

#import shared/outline
#import shared/shapes

// How a pixel lies.
struct Lie {
    // The doubled areas of the triangles at its second and fourth corners, which are its hemipixels, and at the others.
    turns: vec4<f32>,
    // Neither diagonal cuts the pixel into halves that are the same way up.
    crosses_itself: bool,
    is_folded: bool,
    // The area, with both halves of a pixel that crosses itself counted.
    area: f32,
}

// With `keeps_orientation`, a pixel that is turned over counts as folded.
fn lie_of(shape: Shape, keeps_orientation: bool) -> Lie {
    let turns = vec4(cross2(shape.b, shape.c), cross2(shape.c, shape.d), cross2(shape.b, shape.d), cross2(shape.c - shape.b, shape.d - shape.b));
    let crosses_itself = all(turns.xz * turns.yw < vec2(0.0));
    let oriented = signed_area(shape);
    let area = select(abs(oriented), 0.5 * (abs(turns.x) + abs(turns.y)), crosses_itself);
    return Lie(turns, crosses_itself, crosses_itself || (keeps_orientation && oriented < 0.0), area);
}

// Whether a pixel is thinner than `scan` can resolve.
fn is_collapsed(shape: Shape, lie: Lie) -> bool {
    let bounds = box_of(shape);
    let sides = bounds.high - bounds.low;
    return lie.area <= 2.4e-7 * max(sides.x, sides.y);
}

// The one cell that a collapsed pixel is taken to lie in.
fn cell_of_collapsed(outline: Outline) -> vec2<i32> {
    let bounds = box_of(shape_of(outline));
    let first = vec2<f32>(vec2(outline.x.steps.x, outline.y.steps.x)) * STEP;
    return vec2(outline.x.cells.x, outline.y.cells.x) + vec2<i32>(floor(first + 0.5 * (bounds.low + bounds.high)));
}

fn outline_of_cell(cell: vec2<i32>) -> Outline {
    return Outline(Coordinates(cell.x + vec4(0, 1, 1, 0), vec4(0)), Coordinates(cell.y + vec4(0, 0, 1, 1), vec4(0)));
}

// A concave pixel whose first diagonal lies outside it is begun at its second corner, so that its hemipixels lie inside.
fn cut_inside(outline: Outline, lie: Lie) -> Outline {
    if lie.turns.x * lie.turns.y < 0.0 && !lie.crosses_itself {
        return Outline(Coordinates(outline.x.cells.yzwx, outline.x.steps.yzwx), Coordinates(outline.y.cells.yzwx, outline.y.steps.yzwx));
    }
    return outline;
}
