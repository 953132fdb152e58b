//! The running sums of a co-add, with one array for each kind, so that a frame is added a vector at a time.

use std::ops::Range;

use crate::Result;
use crate::memory::{self, front};
use crate::view::Pixels;

pub const PURPOSE: &str = "the co-add";

/// The sums of one pixel.
#[derive(Clone, Copy)]
pub struct Total {
    pub sum: f64,
    pub weight: f64,
    /// The variance of `sum / weight`. The variance of the sum would hold squared weights, which could leave f64.
    pub variance: f64,
    pub cover: f64,
    pub flags: u32,
}

/// A [`Total`] for each pixel of each plane. There are no variances or flags until a frame brings some.
#[derive(Default)]
pub struct Totals {
    pub sums: Vec<f64>,
    pub weights: Vec<f64>,
    covers: Vec<f64>,
    variances: Vec<f64>,
    flags: Vec<u32>,
}

/// Some consecutive pixels of [`Totals`]. An array that is empty is not added to.
#[derive(Default)]
pub struct TotalsMut<'a> {
    pub sums: &'a mut [f64],
    pub weights: &'a mut [f64],
    pub covers: &'a mut [f64],
    pub variances: &'a mut [f64],
    pub flags: &'a mut [u32],
}

impl Totals {
    pub fn zeroed(len: usize) -> Result<Self> {
        let zeros = || memory::zeroed(len, PURPOSE);
        Ok(Self { sums: zeros()?, weights: zeros()?, covers: zeros()?, ..Self::default() })
    }

    #[cfg(feature = "gpu")]
    pub fn copied(&self) -> Result<Self> {
        let copy = |numbers: &[f64]| memory::copied(numbers, PURPOSE);
        Ok(Self {
            sums: copy(&self.sums)?,
            weights: copy(&self.weights)?,
            covers: copy(&self.covers)?,
            variances: copy(&self.variances)?,
            flags: memory::copied(&self.flags, PURPOSE)?,
        })
    }

    pub fn len(&self) -> usize {
        self.sums.len()
    }

    /// Makes room for variances and for flags, if they are about to be added.
    pub fn expect(&mut self, has_variances: bool, has_flags: bool) -> Result<()> {
        if has_variances && self.variances.is_empty() {
            self.variances = memory::zeroed(self.len(), PURPOSE)?;
        }
        if has_flags && self.flags.is_empty() {
            self.flags = memory::zeroed(self.len(), PURPOSE)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Total {
        Total {
            sum: self.sums[index],
            weight: self.weights[index],
            variance: self.variances.get(index).copied().unwrap_or(0.0),
            cover: self.covers[index],
            flags: self.flags.get(index).copied().unwrap_or(0),
        }
    }

    pub fn as_mut(&mut self) -> TotalsMut<'_> {
        let Self { sums, weights, covers, variances, flags } = self;
        TotalsMut { sums, weights, covers, variances, flags }
    }

    /// Adds to one pixel. A variance or flags must have been [expected](Self::expect).
    pub fn add(&mut self, index: usize, other: Total) {
        if let Some(variance) = self.variances.get_mut(index) {
            *variance = joint_variance([*variance, other.variance], [self.weights[index], other.weight]);
        }
        if let Some(flags) = self.flags.get_mut(index) {
            *flags |= other.flags;
        }
        self.sums[index] += other.sum;
        self.weights[index] += other.weight;
        self.covers[index] += other.cover;
    }
}

/// The variance of the weighted mean of two means.
#[inline(always)]
pub fn joint_variance([own, other]: [f64; 2], [own_weight, other_weight]: [f64; 2]) -> f64 {
    let weight = own_weight + other_weight;
    let [own_part, other_part] = [own_weight / weight, other_weight / weight];
    let joint = own * own_part * own_part + other * other_part * other_part;
    if ((own != 0.0) | (other != 0.0)) & (weight > 0.0) { joint } else { own }
}

impl TotalsMut<'_> {
    pub fn part(&mut self, pixels: Range<usize>) -> TotalsMut<'_> {
        fn of<T>(all: &mut [T], pixels: Range<usize>) -> &mut [T] {
            all.get_mut(pixels).unwrap_or_default()
        }
        TotalsMut {
            sums: of(self.sums, pixels.clone()),
            weights: of(self.weights, pixels.clone()),
            covers: of(self.covers, pixels.clone()),
            variances: of(self.variances, pixels.clone()),
            flags: of(self.flags, pixels),
        }
    }
}

impl Pixels for TotalsMut<'_> {
    fn split_front(&mut self, count: usize) -> Self {
        Self {
            sums: front(&mut self.sums, count),
            weights: front(&mut self.weights, count),
            covers: front(&mut self.covers, count),
            variances: front(&mut self.variances, count),
            flags: front(&mut self.flags, count),
        }
    }
}
