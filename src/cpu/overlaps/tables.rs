//! Filling an octet's tables in f64, one vector of lanes at a time.

use fearless_simd::prelude::*;

use super::quadrants::{Crossing, Side, for_each_quadrant, kept};
use super::terms::Profiled;
use super::windows::{MAX_SPAN, Place};
use crate::simd::apart;

type Points<S> = [<S as Simd>::f64s; 2];
pub type WideSides<S> = [Side<S, <S as Simd>::f64s>; 4];

/// The lanes of an octet's tables that one vector fills.
pub struct Tables<'a, S> {
    pub simd: S,
    pub places: &'a mut [Place<f64>],
    pub first_lane: usize,
    /// The windows' cells across and down.
    pub size: [usize; 2],
}

/// What windows of any size need, and small ones keep in registers.
pub struct Room<S: Simd> {
    /// The lines between the windows' columns, and between their rows, held to the pixels' boxes.
    pub lines: [[S::f64s; MAX_SPAN]; 2],
    pub crossings: [[Crossing<S::f64s>; 4]; MAX_SPAN],
    integrals: Vec<[S::f64s; 6]>,
}

impl<S: Simd> Room<S> {
    /// The room in `place`, which is made when it is first needed.
    #[inline(always)]
    pub fn get(simd: S, place: &mut Option<Box<Self>>) -> &mut Self {
        place.get_or_insert_with(|| {
            let zero = S::f64s::splat(simd, 0.0);
            Box::new(Self { lines: [[zero; _]; 2], crossings: Crossing::room(zero), integrals: Vec::new() })
        })
    }
}

impl<S: Simd> Tables<'_, S> {
    /// The places in one table.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.size[0] * self.size[1]
    }

    /// The vector at a place, counted through all the tables.
    #[inline(always)]
    pub fn get(&self, place: usize) -> S::f64s {
        S::f64s::from_slice(self.simd, &self.places[place].0[self.lanes()])
    }

    #[inline(always)]
    pub fn set(&mut self, place: usize, numbers: S::f64s) {
        let lanes = self.lanes();
        numbers.store_slice(&mut self.places[place].0[lanes]);
    }

    /// The lanes, in a form that the compiler can see to be within a place.
    #[inline(always)]
    fn lanes(&self) -> std::ops::Range<usize> {
        let first = self.first_lane & (8 - S::f64s::LEN);
        first..first + S::f64s::LEN
    }

    /// Enters the quadrants of one piece of the pixels into the first tables, each with its own factor on doubled areas.
    #[inline(always)]
    pub fn enter(&mut self, sides: &WideSides<S>, factors: &[S::f64s], is_first_piece: bool, room: &mut Room<S>) {
        let ([across, down], len) = (self.size, self.len());
        let Room { lines: [xs, ys], crossings, .. } = room;
        apart(
            self.simd,
            #[inline(always)]
            || {
                for_each_quadrant(
                    sides,
                    [&xs[..across - 1], &ys[..down - 1]],
                    crossings,
                    #[inline(always)]
                    |[i, j], about, quadrant| {
                        let (area, place) = (about.area(quadrant, S::f64s::splat(self.simd, -0.0)), j * across + i);
                        if let (true, [factor]) = (is_first_piece, factors) {
                            return self.set(place, area * *factor);
                        }
                        for (table, factor) in factors.iter().enumerate() {
                            let place = table * len + place;
                            let own =
                                if is_first_piece { area * *factor } else { area.mul_add(*factor, self.get(place)) };
                            self.set(place, own);
                        }
                    },
                );
            },
        );
    }

    /// Fills the tables of convex pixels of one piece, with those of a profile's terms. See [`Profiled`].
    #[inline(always)]
    pub fn fill_with_terms(
        &mut self,
        (corners, cells): ([Points<S>; 4], Option<Points<S>>),
        (factors, noise): (&[S::f64s], S::f64s),
        Room { lines: [xs, ys], crossings, integrals }: &mut Room<S>,
    ) {
        integrals.resize(integrals.len().max(self.len()), [noise; 6]);
        let lines = [&xs[..self.size[0] - 1], &ys[..self.size[1] - 1]];
        let profiled = Profiled { corners, lines, cells, factors, noise };
        let (len, mut own) = (self.len(), Tables { places: self.places, ..*self });
        apart(
            self.simd,
            #[inline(always)]
            move || {
                profiled.fill(
                    (integrals, crossings),
                    #[inline(always)]
                    |table, place, numbers| own.set(table * len + place, numbers),
                )
            },
        );
    }

    /// Turns the quadrants in this many tables into cells, as [`for_each_difference`](super::quadrants::for_each_difference)
    /// does, but in one pass: large windows overflow the cache. An overlap whose weight is no more than `noise` becomes 0.
    #[inline(always)]
    pub fn finish(&mut self, tables: usize, noise: S::f64s) {
        let (simd, [across, down], len, lanes) = (self.simd, self.size, self.len(), self.lanes());
        let zero = S::f64s::splat(simd, 0.0);
        macro_rules! load {
            ($place:expr) => {
                S::f64s::from_slice(simd, &$place.0[lanes.clone()])
            };
        }
        for table in 0..tables {
            let (weights, own) = self.places.split_at_mut(table * len);
            for j in 0..down {
                let (row, below) = own[j * across..len].split_at_mut(across);
                let below = (j > 0 && j + 1 < down).then(|| &below[..across]);
                let mut beyond = zero;
                for (i, place) in row.iter_mut().enumerate().rev() {
                    let strip = if let Some(below) = below { load!(place) - load!(below[i]) } else { load!(place) };
                    let cell = if i == 0 { strip } else { strip - beyond };
                    beyond = strip;
                    let cell = match weights.get(j * across + i) {
                        Some(weight) => kept(load!(weight).simd_gt(zero), cell.max(zero)),
                        None => kept(cell.simd_gt(noise), cell),
                    };
                    cell.store_slice(&mut place.0[lanes.clone()]);
                }
            }
        }
    }
}
