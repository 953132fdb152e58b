//! One band of target rows: its entries as they were found, and the counting sort that puts them in place.

use crate::memory::Buffer;
use crate::overlap::{GROUP, Overlaps};
use crate::{Real, Result};

const PURPOSE: &str = "unsorted overlaps";
/// Rows whose order is checked together.
const ROWS_PER_CHECK: usize = 64;

/// Entries in no particular order. The buffers pass from band to band.
pub struct Unsorted<W> {
    keys: Buffer<u64>,
    values: Buffer<W>,
    covers: Buffer<f64>,
    pub len: usize,
}

impl<W: Real> Unsorted<W> {
    pub fn new() -> Self {
        Self { keys: Buffer::default(), values: Buffer::default(), covers: Buffer::default(), len: 0 }
    }

    pub fn reserve(&mut self, capacity: usize, with_covers: bool) -> Result<()> {
        self.covers.grow(if with_covers { capacity } else { 0 }, self.len, PURPOSE)?;
        self.values.grow(capacity, self.len, PURPOSE)?;
        self.keys.grow(capacity, self.len, PURPOSE)
    }

    /// Takes in `overlaps`, and adds them to their rows' `counts` while they are in cache.
    pub fn extend(&mut self, overlaps: &Overlaps, with_covers: bool, counts: &mut [u32]) -> Result<()> {
        let added = self.len..self.len + overlaps.len;
        if added.end > self.keys.len() {
            self.reserve(added.end + added.end / 2, with_covers)?;
        }
        let keys = &overlaps.keys[..overlaps.len];
        self.keys[added.clone()].copy_from_slice(keys);
        self.values[added.clone()]
            .iter_mut()
            .zip(&overlaps.weights)
            .for_each(|(value, weight)| *value = W::from_f64(*weight));
        if with_covers {
            self.covers[added.clone()].copy_from_slice(&overlaps.covers[..overlaps.len]);
        }
        self.len = added.end;
        in_groups(keys, |_, key| counts[Overlaps::split(key).0] += 1);
        Ok(())
    }
}

/// Visits the keys, reading a [`GROUP`] of them before acting on any.
#[inline(always)]
fn in_groups(keys: &[u64], mut visit: impl FnMut(usize, u64)) {
    let (groups, rest) = keys.as_chunks::<GROUP>();
    for (number, group) in groups.iter().enumerate() {
        (*group).into_iter().enumerate().for_each(|(index, key)| visit(number * GROUP + index, key));
    }
    rest.iter().enumerate().for_each(|(index, key)| visit(groups.len() * GROUP + index, *key));
}

/// A band's place in the final arrays.
pub struct Band<'a, W> {
    /// Entries before this band.
    pub offset: u32,
    /// The length of each row at first, and where it ends afterwards.
    pub ends: &'a mut [u32],
    pub columns: &'a mut [u32],
    pub values: &'a mut [W],
    pub covers: &'a mut [f64],
}

impl<W: Real> Band<'_, W> {
    pub fn fill(mut self, unsorted: &Unsorted<W>) {
        const CHUNK: usize = 512;
        let Self { ends, columns, values, covers, .. } = &mut self;
        let (ends, columns, values): (&mut [u32], &mut [u32], &mut [W]) = (ends, columns, values);
        let mut total = 0;
        for end in ends.iter_mut() {
            (*end, total) = (total, total + *end);
        }
        let mut places = [0; CHUNK];
        for (number, (keys, weights)) in
            unsorted.keys[..unsorted.len].chunks(CHUNK).zip(unsorted.values.chunks(CHUNK)).enumerate()
        {
            in_groups(keys, |index, key| {
                let end = &mut ends[Overlaps::split(key).0];
                (places[index % CHUNK], *end) = (*end, *end + 1);
            });
            std::hint::black_box(places[..keys.len()].iter().fold(0, |all, place| {
                all ^ columns[*place as usize] ^ bytemuck::bytes_of(&values[*place as usize])[0] as u32
            }));
            let (groups, rest) = places[..keys.len()].as_chunks::<GROUP>();
            let mut put = |place: u32, key: u64, weight: W| {
                (columns[place as usize], values[place as usize]) = (key as u32, weight)
            };
            for ((&places, &keys), &weights) in
                groups.iter().zip(keys.as_chunks::<GROUP>().0).zip(weights.as_chunks::<GROUP>().0)
            {
                (0..GROUP).for_each(|index| put(places[index], keys[index], weights[index]));
            }
            (keys.len() - rest.len()..keys.len()).for_each(|index| put(places[index], keys[index], weights[index]));
            if !covers.is_empty() {
                places[..keys.len()]
                    .iter()
                    .zip(&unsorted.covers[number * CHUNK..])
                    .for_each(|(place, cover)| covers[*place as usize] = *cover);
            }
        }
        self.sort_rows();
        self.ends.iter_mut().for_each(|end| *end += self.offset);
    }

    /// Nearly all rows arrive in order. They are, if columns fall nowhere but where one row gives way to the next.
    fn sort_rows(&mut self) {
        let mut start = 0;
        for first in (0..self.ends.len()).step_by(ROWS_PER_CHECK) {
            let rows = first..self.ends.len().min(first + ROWS_PER_CHECK);
            let (ends, end) = (&self.ends[rows.clone()], self.ends[rows.end - 1] as usize);
            let columns = &self.columns[start..end];
            if columns.len() > 1 {
                let falls = columns
                    .iter()
                    .zip(&columns[1..])
                    .fold(0u32, |falls, (column, next)| falls + u32::from(column >= next));
                let between_rows = ends.iter().zip(&ends[1..]).fold(0, |falls, (end, next_end)| {
                    let at = (*end as usize - start).clamp(1, columns.len() - 1);
                    falls + u32::from((*end as usize > start) & (next_end > end) & (columns[at - 1] >= columns[at]))
                });
                if falls != between_rows {
                    rows.fold(start, |start, row| self.sort_row(start, self.ends[row] as usize));
                }
            }
            start = end;
        }
    }

    /// Returns `end`.
    fn sort_row(&mut self, start: usize, end: usize) -> usize {
        if !self.columns[start..end].is_sorted() {
            let entry = |index: usize| (self.columns[index], self.values[index], self.covers.get(index).copied());
            let mut entries: Vec<_> = (start..end).map(entry).collect();
            entries.sort_by_key(|entry| entry.0);
            for (index, (column, value, cover)) in (start..).zip(entries) {
                (self.columns[index], self.values[index]) = (column, value);
                if let Some(cover) = cover {
                    self.covers[index] = cover;
                }
            }
        }
        end
    }
}
