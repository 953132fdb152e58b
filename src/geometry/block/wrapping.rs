//! Moving a block's corners into the period of a periodic lattice.

use fearless_simd::{Level, prelude::*};

use super::{Block, Redrawn};
use crate::geometry::plane::Bounds;
use crate::geometry::polygon::Quad;
use crate::geometry::transform::periodic::nearest_copy;
use crate::geometry::wrap::make_continuous;
use crate::geometry::{Lanes, Lattice, set_bits};
use crate::simd::dispatch;

impl Block {
    /// Moves the corners into the lattice's own period, and redraws the pixels that this would tear apart.
    pub(super) fn wrap(&mut self, lattice: &Lattice, may_jump: bool, level: Level) {
        // The number of periods by which everything in a box can be moved together; `None` if a seam crosses the box.
        let common_turns = |Bounds { low, high }: Bounds| {
            let along = |axis: usize| {
                let jumps = may_jump && lattice.periods()[axis].is_some_and(|all| high[axis] - low[axis] > 0.5 * all);
                let (first, last) = lattice.axes[axis].turns(low[axis], high[axis]).into_inner();
                (first == last && !jumps).then_some(first)
            };
            Some([along(0)?, along(1)?])
        };
        let for_all = common_turns(self.extent(level));
        if for_all.is_none() {
            let refined = self.redrawn.len();
            for slot in dispatch!(level, simd => self.slots_near_seams(simd, lattice)) {
                let quads = (0..self.pieces.len()).map(|piece| self.quad(piece, slot));
                let bounds = Bounds::of(quads.clone().flatten());
                // A corner on the far end of a period is moved to the start of the next, away from its pixel.
                let is_whole = common_turns(bounds).is_some_and(|turns| turns == lattice.turns_at(bounds.high));
                if !is_whole && self.redrawn[..refined].binary_search_by_key(&slot, |(own, _)| *own).is_err() {
                    let quads = if may_jump { unwrapped(quads, lattice) } else { quads.collect() };
                    self.redrawn.push((slot, Redrawn::Unwrapped(quads)));
                }
            }
            self.redrawn.sort_by_key(|(slot, _)| *slot);
        }
        let own = lattice.own_period();
        for (axis, coordinates) in [&mut self.x, &mut self.y].into_iter().enumerate() {
            let (lines, coordinates) = (&lattice.axes[axis], &mut coordinates[..self.points]);
            match for_all {
                _ if lattice.periods()[axis].is_none() => {}
                Some(turns) if turns[axis] == 0 => {}
                Some(turns) => coordinates.iter_mut().for_each(|own| *own = lines.moved(*own, turns[axis])),
                None => {
                    // Rounding could count a corner just short of the period's end into the next.
                    let within = own.low[axis]..own.high[axis] - 1e-9 * (own.high[axis] - own.low[axis]);
                    for coordinate in coordinates.iter_mut().filter(|coordinate| !within.contains(*coordinate)) {
                        *coordinate = lines.moved(*coordinate, *lines.turns(*coordinate, *coordinate).start());
                    }
                }
            }
        }
    }

    /// The slots of all pixels but those that lie well within one period, and span less than half of it.
    #[inline(always)]
    fn slots_near_seams<S: Simd>(&self, simd: S, lattice: &Lattice) -> Vec<usize> {
        let mut slots = Vec::new();
        for y in self.rect.rows() {
            for x in self.rect.columns().step_by(S::f64s::LEN) {
                let Lanes { low, high } = Lanes::new(simd, self, &self.pieces, self.slot(x, y));
                let mut is_clear = S::mask64s::splat(simd, true);
                for axis in 0..2 {
                    let Some(period) = lattice.periods()[axis] else { continue };
                    let start = lattice.axes[axis].line(0);
                    let [first, last] = [(low[axis] - start) / period - 1e-9, (high[axis] - start) / period + 1e-9];
                    is_clear &= first.floor().simd_eq(last.floor()) & (last - first).simd_lt(0.5);
                }
                let lanes = set_bits((!is_clear).to_bitmask()).take_while(|lane| x + lane < self.rect.right);
                slots.extend(lanes.map(|lane| self.slot(x + lane, y)));
            }
        }
        slots
    }
}

/// A pixel's pieces, each made continuous and laid beside the one before.
fn unwrapped(quads: impl Iterator<Item = Quad>, lattice: &Lattice) -> Vec<Quad> {
    let mut beside = [f64::NAN; 2];
    let unwrap = |mut quad: Quad| {
        quad[0] = nearest_copy(quad[0], beside, lattice.periods());
        beside = quad[0];
        make_continuous(&mut quad, lattice.periods()).unwrap_or(quad)
    };
    quads.map(unwrap).collect()
}
