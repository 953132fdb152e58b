//! Directions on the sphere, and rotations of its axes.

pub type Vector = [f64; 3];
pub type Rotation = [Vector; 3];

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

pub fn transposed(rotation: Rotation) -> Rotation {
    [0, 1, 2].map(|column| rotation.map(|row| row[column]))
}

pub fn product<const N: usize>(factors: [Rotation; N]) -> Rotation {
    factors.into_iter().fold(about(0, 0.0), |left, right| left.map(|row| turned(&transposed(right), row)))
}

pub fn turned(rotation: &Rotation, vector: Vector) -> Vector {
    rotation.map(|row| dot(row, vector))
}

/// The unit vector at a longitude and latitude in degrees.
pub fn direction([longitude, latitude]: [f64; 2]) -> Vector {
    let (sin_lon, cos_lon) = longitude.to_radians().sin_cos();
    let (sin_lat, cos_lat) = latitude.to_radians().sin_cos();
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

/// The reverse of [`direction`], for a vector of any length.
pub fn angles([x, y, z]: Vector) -> [f64; 2] {
    [y.atan2(x).to_degrees().rem_euclid(360.0), z.atan2(x.hypot(y)).to_degrees()]
}

pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn normalised(vector: Vector) -> Vector {
    let length = dot(vector, vector).sqrt();
    vector.map(|component| component / length)
}
