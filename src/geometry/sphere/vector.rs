//! Directions on the sphere, and rotations of its axes.

pub type Vector = [f64; 3];
pub type Rotation = [Vector; 3];

pub const NOWHERE: Vector = [f64::NAN; 3];
pub const UNTURNED: Rotation = [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];

pub fn transposed(rotation: Rotation) -> Rotation {
    [0, 1, 2].map(|column| rotation.map(|row| row[column]))
}

pub fn product<const N: usize>(factors: [Rotation; N]) -> Rotation {
    factors.into_iter().fold(UNTURNED, |left, right| left.map(|row| turned(&transposed(right), row)))
}

#[inline(always)]
pub fn turned([x, y, z]: &Rotation, vector: Vector) -> Vector {
    [dot(*x, vector), dot(*y, vector), dot(*z, vector)]
}

/// The unit vector at a longitude and latitude in degrees.
#[inline]
pub fn direction([longitude, latitude]: [f64; 2]) -> Vector {
    let (sin_lon, cos_lon) = longitude.to_radians().sin_cos();
    let (sin_lat, cos_lat) = latitude.to_radians().sin_cos();
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

/// The reverse of [`direction`], for a vector of any length.
#[cfg(feature = "formats")]
pub fn angles([x, y, z]: Vector) -> [f64; 2] {
    [y.atan2(x).to_degrees().rem_euclid(360.0), z.atan2(x.hypot(y)).to_degrees()]
}

#[inline(always)]
pub fn exists(vector: Vector) -> bool {
    vector[0].is_finite()
}

#[inline(always)]
pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

#[inline(always)]
pub fn cross(a: Vector, b: Vector) -> Vector {
    [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
}

#[inline(always)]
pub fn plus(a: Vector, b: Vector) -> Vector {
    [a[0] + b[0], a[1] + b[1], a[2] + b[2]]
}

#[inline(always)]
pub fn minus(a: Vector, b: Vector) -> Vector {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

#[inline(always)]
pub fn scaled(vector: Vector, factor: f64) -> Vector {
    [vector[0] * factor, vector[1] * factor, vector[2] * factor]
}

/// The square of a vector's length.
#[inline(always)]
pub fn squared(vector: Vector) -> f64 {
    dot(vector, vector)
}

#[inline(always)]
pub fn distance(a: Vector, b: Vector) -> f64 {
    squared(minus(a, b)).sqrt()
}

#[inline(always)]
pub fn normalised(vector: Vector) -> Vector {
    let length = squared(vector).sqrt();
    [vector[0] / length, vector[1] / length, vector[2] / length]
}
