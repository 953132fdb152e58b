//! Taking octets two at a time, where a vector has room for sixteen f32.

use fearless_simd::{f32x8, f32x16, prelude::*};

use super::fixed::ROW;
use crate::cpu::overlaps::quadrants::Floats;
use crate::cpu::overlaps::windows::{OCTET, Octet, Place};

/// A vector that holds one octet, or two.
pub trait Octets<S: Simd>: Floats<S> + SimdFloat<S, Element = f32> {
    /// A vector that holds only one takes the first.
    fn of(simd: S, octets: [&[f32; OCTET]; 2]) -> Self;
    fn octet(self, which: usize) -> [f32; OCTET];
}

impl<S: Simd> Octets<S> for f32x8<S> {
    #[inline(always)]
    fn of(simd: S, [only, _]: [&[f32; OCTET]; 2]) -> Self {
        Self::from_slice(simd, only)
    }

    #[inline(always)]
    fn octet(self, _: usize) -> [f32; OCTET] {
        self.into()
    }
}

impl<S: Simd> Octets<S> for f32x16<S> {
    #[inline(always)]
    fn of(simd: S, [low, high]: [&[f32; OCTET]; 2]) -> Self {
        f32x8::from_slice(simd, low).combine(f32x8::from_slice(simd, high))
    }

    #[inline(always)]
    fn octet(self, which: usize) -> [f32; OCTET] {
        if which == 0 { self.split().0 } else { self.split().1 }.into()
    }
}

/// The octets of one vector. An octet that has no partner is both of the two.
#[derive(Clone, Copy)]
pub struct Batch {
    pub numbers: [usize; 2],
    /// The places at which their tables begin.
    starts: [usize; 2],
}

impl Batch {
    /// Takes a vector's octets out of `waiting`, which numbers some of the `octets`.
    #[inline(always)]
    pub fn take<S: Simd, V: Octets<S>>(
        waiting: &mut impl Iterator<Item = usize>,
        octets: &[Octet<f32>; ROW],
    ) -> Option<Self> {
        let first = waiting.next()?;
        let second = if V::LEN > OCTET { waiting.next().unwrap_or(first) } else { first };
        let numbers = [first % ROW, second % ROW];
        Some(Self { numbers, starts: [octets[numbers[0]].start(), octets[numbers[1]].start()] })
    }

    /// Checks once that each octet has `len` places, so that the compiler can leave out the check of each store.
    #[inline(always)]
    pub fn within(self, places: &[Place<f32>], len: usize) -> Self {
        assert!(self.starts[0] + len <= places.len() && self.starts[1] + len <= places.len());
        self
    }

    /// Stores a place of each octet, counted through its tables.
    #[inline(always)]
    pub fn store<S: Simd, V: Octets<S>>(self, places: &mut [Place<f32>], place: usize, vector: V) {
        for which in 0..V::LEN / OCTET {
            places[self.starts[which] + place].0 = vector.octet(which);
        }
    }
}
