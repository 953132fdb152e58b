//! Finding the balls that meet a box in space, among many.

use rayon::slice::ParallelSliceMut;

use crate::geometry::sphere::arcs::{Ball, larger, smaller};
use crate::geometry::sphere::vector::Vector;

/// The children of each node.
const FAN: usize = 8;

/// A box along the axes.
#[derive(Clone, Copy)]
pub struct Extent {
    low: Vector,
    high: Vector,
}

impl Extent {
    const EMPTY: Self = Self { low: [f64::INFINITY; 3], high: [f64::NEG_INFINITY; 3] };

    #[inline(always)]
    pub fn of(&Ball { centre: [x, y, z], radius, .. }: &Ball) -> Self {
        Self { low: [x - radius, y - radius, z - radius], high: [x + radius, y + radius, z + radius] }
    }

    #[inline(always)]
    pub fn union(self, other: Self) -> Self {
        let low = std::array::from_fn(|axis| smaller(self.low[axis], other.low[axis]));
        Self { low, high: std::array::from_fn(|axis| larger(self.high[axis], other.high[axis])) }
    }

    #[inline(always)]
    pub fn longest_side(&self) -> f64 {
        (0..3).map(|axis| self.high[axis] - self.low[axis]).fold(0.0, larger)
    }

    #[inline(always)]
    fn meets(&self, other: &Self) -> bool {
        (0..3).fold(true, |meets, axis| {
            meets & (self.low[axis] <= other.high[axis]) & (other.low[axis] <= self.high[axis])
        })
    }
}

/// A tree of boxes over items that are sorted along a Z-shaped curve, so that neighbours in the list lie together.
pub struct Index<T> {
    items: Vec<(Ball, T)>,
    /// The boxes of each level, from that above the items up to the root.
    levels: Vec<Vec<Extent>>,
}

impl<T: Copy + Sync> Index<T> {
    pub fn new(items: &[(Ball, T)]) -> Self {
        let mut order: Vec<(u64, u32)> =
            items.iter().zip(0..).map(|((ball, _), item)| (place_on_curve(ball.centre), item)).collect();
        order.par_sort_unstable();
        let items: Vec<_> = order.into_iter().map(|(_, item)| items[item as usize]).collect();
        let around = |own: &[(Ball, T)]| own.iter().fold(Extent::EMPTY, |all, (ball, _)| all.union(Extent::of(ball)));
        let mut levels = vec![items.chunks(FAN).map(around).collect::<Vec<_>>()];
        while let Some(level) = levels.last().filter(|level| level.len() > 1) {
            levels.push(level.chunks(FAN).map(|own| own.iter().copied().fold(Extent::EMPTY, Extent::union)).collect());
        }
        Self { items, levels }
    }

    /// Gives `visit` each item whose box meets `extent`, until it returns false. Returns whether it never did.
    pub fn find<'a>(&'a self, extent: &Extent, visit: &mut impl FnMut(&'a (Ball, T)) -> bool) -> bool {
        self.descend(self.levels.len(), 0, extent, visit)
    }

    /// Looks through the children of a node that is `height` levels above the lowest.
    fn descend<'a>(
        &'a self,
        height: usize,
        node: usize,
        extent: &Extent,
        visit: &mut impl FnMut(&'a (Ball, T)) -> bool,
    ) -> bool {
        let Some(level) = height.checked_sub(1) else {
            return self.items[node * FAN..]
                .iter()
                .take(FAN)
                .all(|item| !Extent::of(&item.0).meets(extent) || visit(item));
        };
        let mut children = (node * FAN..).zip(self.levels[level][node * FAN..].iter().take(FAN));
        children.all(|(child, own)| !own.meets(extent) || self.descend(level, child, extent, visit))
    }
}

/// The bits of a unit vector's coordinates, interleaved.
fn place_on_curve(point: Vector) -> u64 {
    let spread = |coordinate: f64| {
        let masks = [
            0x1f_0000_0000_ffff,
            0x1f_0000_ff00_00ff,
            0x100f_00f0_0f00_f00f,
            0x10c3_0c30_c30c_30c3,
            0x1249_2492_4924_9249,
        ];
        let bits = ((coordinate + 1.0) * 1_048_575.0) as u64;
        [32, 16, 8, 4, 2].into_iter().zip(masks).fold(bits, |bits, (shift, mask)| (bits | bits << shift) & mask)
    };
    spread(point[0]) | spread(point[1]) << 1 | spread(point[2]) << 2
}
