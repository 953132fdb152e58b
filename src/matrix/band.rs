//! One band of target rows: its entries as they were found, and the sort that puts them in place.
//!
//! Most rows are short, so the first few entries of each go straight into slots of its own, from which they are
//! copied as one vector. Only what spills over needs a counting sort.

use bytemuck::{Pod, Zeroable};
use fearless_simd::{Level, prelude::*, u32x8};

use crate::matrix::{Overlaps, READ_AHEAD};
use crate::memory::{Buffer, prefetch};
use crate::simd::dispatch;
use crate::{Real, Result};

const PURPOSE: &str = "unsorted overlaps";
/// Slots for each row.
const SLOTS: usize = 8;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, packed)]
struct Slot<W> {
    column: u32,
    value: W,
}

/// A band's entries in the order found. The buffers pass from band to band.
pub struct Unsorted<W> {
    slots: Buffer<[Slot<W>; SLOTS]>,
    /// The slots in use for each row: [`SLOTS`], or 0 if this band has too many rows for slots.
    room: usize,
    keys: Buffer<u64>,
    values: Buffer<W>,
    covers: Buffer<f64>,
    with_covers: bool,
    spilled: usize,
    pub len: usize,
}

impl<W: Real> Unsorted<W> {
    pub const SLOT_BYTES: usize = size_of::<[Slot<W>; SLOTS]>();

    /// Makes slots for bands of up to `rows` rows.
    pub fn new(rows: usize, with_covers: bool) -> Result<Self> {
        Ok(Self {
            slots: Buffer::zeroed(if with_covers { 0 } else { rows }, PURPOSE)?,
            room: 0,
            keys: Buffer::default(),
            values: Buffer::default(),
            covers: Buffer::default(),
            with_covers,
            spilled: 0,
            len: 0,
        })
    }

    /// Starts a band of this many rows and about this many entries.
    pub fn begin(&mut self, rows: usize, entries: usize) -> Result<()> {
        (self.len, self.spilled) = (0, 0);
        self.room = if rows <= self.slots.len() { SLOTS } else { 0 };
        self.reserve(entries.saturating_sub(rows * self.room))
    }

    fn reserve(&mut self, count: usize) -> Result<()> {
        if count > self.keys.len() {
            let capacity = count + count / 2;
            self.covers.grow(if self.with_covers { capacity } else { 0 }, self.spilled, PURPOSE)?;
            self.values.grow(capacity, self.spilled, PURPOSE)?;
            self.keys.grow(capacity, self.spilled, PURPOSE)?;
        }
        Ok(())
    }

    /// Takes in `overlaps`, and adds them to their rows' `counts`.
    pub fn extend(&mut self, overlaps: &Overlaps, counts: &mut [u32]) -> Result<()> {
        self.reserve(self.spilled + overlaps.len)?;
        self.len += overlaps.len;
        let keys = &overlaps.keys[..overlaps.len];
        let added = self.spilled..self.spilled + overlaps.len;
        if self.room == 0 {
            self.keys[added.clone()].copy_from_slice(keys);
            self.values[added.clone()]
                .iter_mut()
                .zip(&overlaps.weights)
                .for_each(|(to, from)| *to = W::from_f64(*from));
            if self.with_covers {
                self.covers[added.clone()].copy_from_slice(&overlaps.covers[..keys.len()]);
            }
            keys.iter().for_each(|key| counts[Overlaps::split(*key).0] += 1);
            self.spilled = added.end;
            return Ok(());
        }
        let mut spill = (&mut self.keys[added.clone()], &mut self.values[added], 0);
        fill_slots(keys, &overlaps.weights, counts, &mut self.slots, &mut spill);
        self.spilled += spill.2;
        Ok(())
    }
}

/// Puts each entry in the next slot of its row. Entries that find no slot go to `spill`, whose last member counts them.
#[inline(never)]
fn fill_slots<W: Real>(
    keys: &[u64],
    weights: &[f64],
    counts: &mut [u32],
    slots: &mut [[Slot<W>; SLOTS]],
    spill: &mut (&mut [u64], &mut [W], usize),
) {
    let slots = &mut slots[..counts.len()];
    // Counting is a pass of its own. A write whose place hangs on a count would hold up every later read, under the
    // mitigation that `READ_AHEAD` is for.
    let mut numbers = [0; Overlaps::CAPACITY];
    let (groups, rest) = keys.as_chunks::<READ_AHEAD>();
    let mut count = |key: u64| {
        let row = Overlaps::split(key).0;
        prefetch(slots, row);
        counts[row] += 1;
        counts[row] - 1
    };
    for (&keys, numbers) in groups.iter().zip(numbers.as_chunks_mut::<READ_AHEAD>().0) {
        (0..READ_AHEAD).for_each(|index| numbers[index] = count(keys[index]));
    }
    let done = groups.len() * READ_AHEAD;
    rest.iter().zip(&mut numbers[done..]).for_each(|(key, number)| *number = count(*key));

    let mut put = |key: u64, number: u32, weight: f64| {
        let (row, column) = Overlaps::split(key);
        match slots[row].get_mut(number as usize) {
            Some(slot) => *slot = Slot { column: column as u32, value: W::from_f64(weight) },
            None => spill_entry(spill, key, weight),
        }
    };
    let entries = numbers.as_chunks::<READ_AHEAD>().0.iter().zip(weights.as_chunks::<READ_AHEAD>().0);
    for (&keys, (&numbers, weights)) in groups.iter().zip(entries) {
        (0..READ_AHEAD).for_each(|index| put(keys[index], numbers[index], weights[index]));
    }
    (done..keys.len()).for_each(|index| put(keys[index], numbers[index], weights[index]));
}

/// Out of line, this leaves the registers to the usual case.
#[cold]
#[inline(never)]
fn spill_entry<W: Real>((keys, values, count): &mut (&mut [u64], &mut [W], usize), key: u64, weight: f64) {
    (keys[*count], values[*count]) = (key, W::from_f64(weight));
    *count += 1;
}

/// A band's place in the final arrays.
pub struct Band<'a, W> {
    /// The number of entries before this band.
    pub offset: u32,
    /// The length of each row at first, and where it ends afterwards.
    pub ends: &'a mut [u32],
    pub columns: &'a mut [u32],
    pub values: &'a mut [W],
    pub covers: &'a mut [f64],
}

impl<W: Real> Band<'_, W> {
    pub fn fill(mut self, unsorted: &Unsorted<W>, level: Level) {
        let doubtful = dispatch!(level, simd => self.copy_slots(simd, unsorted));
        self.place_spill(unsorted);
        let mut entries = Vec::new();
        doubtful.into_iter().for_each(|row| self.sort_row(row as usize, &mut entries));
        self.ends.iter_mut().for_each(|end| *end += self.offset);
    }

    /// Copies the slots into place, and leaves in `ends` where each row's spill goes. Returns the rows that are not
    /// known to be in order.
    #[inline(always)]
    fn copy_slots<S: Simd>(&mut self, simd: S, unsorted: &Unsorted<W>) -> Vec<u32> {
        let slots = &unsorted.slots[..];
        let columns = &mut *self.columns;
        let values = &mut *self.values;
        let mut doubtful = Vec::new();
        let mut start = 0;
        for (row, end) in self.ends.iter_mut().enumerate() {
            let length = *end as usize;
            let kept = unsorted.room.min(*end as usize);
            *end = (start + kept) as u32;
            let mut falls = 0;
            if kept > 0 {
                let found = slots[row].map(|slot| slot.column);
                let weights = slots[row].map(|slot| slot.value);
                let these = u32x8::from_slice(simd, &found);
                let next = these.slide::<1>(these);
                falls = these.simd_gt(next).to_bitmask() & ((1 << (kept - 1)) - 1);
                // What is copied past the row's end is overwritten by its spill or by later rows.
                if start + SLOTS <= columns.len() {
                    these.store_slice(&mut columns[start..][..SLOTS]);
                    values[start..][..SLOTS].copy_from_slice(&weights);
                } else {
                    columns[start..][..kept].copy_from_slice(&found[..kept]);
                    values[start..][..kept].copy_from_slice(&weights[..kept]);
                }
            }
            if falls != 0 || length > kept.max(1) {
                doubtful.push(row as u32);
            }
            start += length;
        }
        doubtful
    }

    fn place_spill(&mut self, unsorted: &Unsorted<W>) {
        let covers = &unsorted.covers[..];
        for (index, (key, value)) in unsorted.keys[..unsorted.spilled].iter().zip(&unsorted.values[..]).enumerate() {
            let (row, column) = Overlaps::split(*key);
            let place = self.ends[row] as usize;
            self.ends[row] += 1;
            (self.columns[place], self.values[place]) = (column as u32, *value);
            if unsorted.with_covers {
                self.covers[place] = covers[index];
            }
        }
    }

    fn sort_row(&mut self, row: usize, entries: &mut Vec<(u32, W, f64)>) {
        let places = row.checked_sub(1).map_or(0, |before| self.ends[before] as usize)..self.ends[row] as usize;
        if places.len() <= 2 * SLOTS && self.covers.is_empty() {
            return insertion_sort(&mut self.columns[places.clone()], &mut self.values[places]);
        }
        if self.columns[places.clone()].is_sorted() {
            return;
        }
        let cover = |place: usize| self.covers.get(place).copied().unwrap_or(0.0);
        entries.extend(places.clone().map(|place| (self.columns[place], self.values[place], cover(place))));
        entries.sort_by_key(|entry| entry.0);
        for (place, (column, value, cover)) in places.zip(entries.drain(..)) {
            (self.columns[place], self.values[place]) = (column, value);
            if let Some(kept) = self.covers.get_mut(place) {
                *kept = cover;
            }
        }
    }
}

/// Sorts a row by column, in the way that is quickest for a short row that is nearly in order.
fn insertion_sort<W: Copy>(columns: &mut [u32], values: &mut [W]) {
    for next in 1..columns.len() {
        let entry = (columns[next], values[next]);
        let mut place = next;
        while place > 0 && columns[place - 1] > entry.0 {
            (columns[place], values[place]) = (columns[place - 1], values[place - 1]);
            place -= 1;
        }
        (columns[place], values[place]) = entry;
    }
}
