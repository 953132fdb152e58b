//! The rotations about one axis that the conversions between frames are made of.

use crate::geometry::sphere::vector::Rotation;

pub const X: usize = 0;
pub const Y: usize = 1;
pub const Z: usize = 2;

/// The rotation that turns the coordinate axes, and not the vector, about one of them.
pub fn about(axis: usize, degrees: f64) -> Rotation {
    let (sin, cos) = degrees.to_radians().sin_cos();
    let next = (axis + 1) % 3;
    let last = (axis + 2) % 3;
    let mut rotation = [[0.0; 3]; 3];
    (rotation[axis][axis], rotation[next][next], rotation[last][last]) = (1.0, cos, cos);
    (rotation[next][last], rotation[last][next]) = (sin, -sin);
    rotation
}
