//! Points, boxes and convex polygons.

pub type Point = [f64; 2];

#[inline(always)]
pub fn minus(a: Point, b: Point) -> Point {
    [a[0] - b[0], a[1] - b[1]]
}

pub fn midpoint(a: Point, b: Point) -> Point {
    [0.5 * (a[0] + b[0]), 0.5 * (a[1] + b[1])]
}

/// The point that lies `fraction` of the way from a to b.
pub fn between(a: Point, b: Point, fraction: f64) -> Point {
    [0, 1].map(|axis| a[axis] + (b[axis] - a[axis]) * fraction)
}

pub fn distance(a: Point, b: Point) -> f64 {
    let [x, y] = minus(a, b);
    (x * x + y * y).sqrt()
}

pub fn nearest_on_segment(a: Point, b: Point, point: Point) -> Point {
    let (side, offset) = (minus(b, a), minus(point, a));
    let fraction = (side[0] * offset[0] + side[1] * offset[1]) / (side[0] * side[0] + side[1] * side[1]);
    between(a, b, if fraction > 0.0 { fraction.min(1.0) } else { 0.0 })
}

/// Twice the signed area of the triangle a, b, c.
#[inline(always)]
pub fn turn(a: Point, b: Point, c: Point) -> f64 {
    let (u, v) = (minus(b, a), minus(c, a));
    u[0] * v[1] - u[1] * v[0]
}

/// Twice the area of a ring, with the sign of [`turn`].
pub fn doubled_area(ring: &[Point]) -> f64 {
    ring.windows(2).map(|side| turn(ring[0], side[0], side[1])).sum()
}

/// The other coordinate of the segment where `axis` equals `line`. It is measured from the nearer
/// end, so that a far end costs no accuracy.
#[inline(always)]
pub fn crossing(a: Point, b: Point, axis: usize, line: f64) -> f64 {
    let near = if (line - a[axis]).abs() <= (line - b[axis]).abs() { a } else { b };
    near[1 - axis] + (line - near[axis]) / (b[axis] - a[axis]) * (b[1 - axis] - a[1 - axis])
}

/// An axis-aligned box.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub low: Point,
    pub high: Point,
}

impl Bounds {
    pub const EMPTY: Self = Self { low: [f64::INFINITY; 2], high: [f64::NEG_INFINITY; 2] };

    pub const EVERYWHERE: Self = Self { low: [f64::NEG_INFINITY; 2], high: [f64::INFINITY; 2] };

    #[inline]
    pub fn around(points: &[Point]) -> Self {
        Self::of(points.iter().copied())
    }

    /// The box around some points. NaN coordinates are ignored.
    #[inline]
    pub fn of(points: impl Iterator<Item = Point>) -> Self {
        points.fold(Self::EMPTY, |bounds, point| bounds.union(Self { low: point, high: point }))
    }

    /// The box around both boxes. A NaN in `other` is ignored.
    #[inline]
    pub fn union(self, other: Self) -> Self {
        let least = |own: f64, other: f64| if other < own { other } else { own };
        let most = |own: f64, other: f64| if other > own { other } else { own };
        Self {
            low: [least(self.low[0], other.low[0]), least(self.low[1], other.low[1])],
            high: [most(self.high[0], other.high[0]), most(self.high[1], other.high[1])],
        }
    }

    pub fn intersection(self, other: Self) -> Self {
        Self {
            low: [0, 1].map(|axis| self.low[axis].max(other.low[axis])),
            high: [0, 1].map(|axis| self.high[axis].min(other.high[axis])),
        }
    }

    #[inline]
    pub fn sides(self) -> Point {
        minus(self.high, self.low)
    }

    /// The least and the greatest coordinate along an axis.
    #[inline]
    pub fn ends(self, axis: usize) -> [f64; 2] {
        [self.low[axis], self.high[axis]]
    }

    pub fn centre(self) -> Point {
        [0, 1].map(|axis| 0.5 * self.low[axis] + 0.5 * self.high[axis])
    }

    /// The largest absolute coordinate along each axis.
    pub fn magnitudes(self) -> Point {
        [0, 1].map(|axis| self.high[axis].max(-self.low[axis]))
    }

    /// The largest absolute coordinate.
    pub fn magnitude(self) -> f64 {
        let [x, y] = self.magnitudes();
        x.max(y)
    }

    #[inline]
    pub fn contains(self, inner: Self) -> bool {
        (0..2).all(|axis| self.low[axis] <= inner.low[axis] && inner.high[axis] <= self.high[axis])
    }

    /// The point of the box that is closest to `point`.
    pub fn nearest(self, point: Point) -> Point {
        [0, 1].map(|axis| point[axis].max(self.low[axis]).min(self.high[axis]))
    }

    pub fn relative_to(self, origin: Point) -> Self {
        Self { low: minus(self.low, origin), high: minus(self.high, origin) }
    }
}

/// A triangle clipped to a box.
#[derive(Clone, Copy)]
pub struct Clipped {
    /// Seven points suffice in exact arithmetic; rounding can add more to a sliver.
    points: [Point; 16],
    count: usize,
}

impl Clipped {
    pub fn new(triangle: [Point; 3], window: Bounds) -> Self {
        let mut polygon = Self { points: [[0.0; 2]; 16], count: 3 };
        polygon.points[..3].copy_from_slice(&triangle);
        for axis in 0..2 {
            polygon.cut(axis, window.low[axis], 1.0);
            polygon.cut(axis, window.high[axis], -1.0);
        }
        polygon
    }

    /// Keeps the side of the line towards which `direction` points.
    fn cut(&mut self, axis: usize, line: f64, direction: f64) {
        let depth = |point: Point| (point[axis] - line) * direction;
        if self.points().iter().all(|point| depth(*point) >= 0.0) {
            return;
        }
        let whole = *self;
        self.count = 0;
        for (index, &from) in whole.points().iter().enumerate() {
            let to = whole.points[(index + 1) % whole.count];
            if depth(from) >= 0.0 {
                self.push(from);
            }
            if depth(from).min(depth(to)) < 0.0 && depth(from).max(depth(to)) > 0.0 {
                let mut point = [line; 2];
                point[1 - axis] = crossing(from, to, axis, line);
                self.push(point);
            }
        }
    }

    fn push(&mut self, point: Point) {
        self.points[self.count] = point;
        self.count += 1;
    }

    pub fn points(&self) -> &[Point] {
        &self.points[..self.count]
    }

    pub fn area(&self) -> f64 {
        self.points().windows(2).skip(1).map(|side| 0.5 * turn(self.points[0], side[0], side[1]).abs()).sum()
    }
}

/// The inverse of an affine map, given as the `[a, b, c]` of a x + b y + c for each axis.
pub fn inverse([[a, b, c], [d, e, f]]: [[f64; 3]; 2]) -> [[f64; 3]; 2] {
    let determinant = a * e - b * d;
    [[e, -b, b * f - c * e], [-d, a, c * d - a * f]].map(|form| form.map(|term| term / determinant))
}
