//! A second layout of the matrix, for fast products.
//!
//! A row's entries lie in a small window of the source image. Storing that window densely needs one index per
//! row instead of one per entry, and lets source values be loaded as vectors. Neighbouring rows share a
//! window shape, so the product's loops have predictable lengths.

use bytemuck::{Pod, Zeroable};
use rayon::prelude::*;

use super::Csr;
use crate::apply::summation::LONG_SUM;
use crate::memory::{Buffer, front};
use crate::{Real, Result};

/// Rows that share a shape.
pub const GROUP: usize = 16;
/// Values in one vector.
pub const LANES: usize = 4;
/// A group whose windows would hold more than this many places for each entry stays in CSR.
const MOST_PLACES: usize = 5;
const GROUPS_PER_TASK: usize = 1 << 9;
const PURPOSE: &str = "the matrix's layout for products";

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Group {
    /// Where its weights begin.
    pub start: u64,
    /// The sides of each window. A width above [`LANES`] is a multiple of it. Both are 0 if it has no windows.
    pub width: u16,
    pub height: u16,
    /// A bit for each row that has no entries.
    pub empty_rows: u32,
}

pub struct Windows<W> {
    pub groups: Buffer<Group>,
    /// The first source pixel of each row's window.
    pub corners: Buffer<[u32; GROUP]>,
    /// Window by window and row by row, with room for one vector past the end.
    pub weights: Buffer<W>,
    pub source: crate::Size,
}

impl Group {
    #[inline]
    pub fn places(&self) -> usize {
        GROUP * usize::from(self.width) * usize::from(self.height)
    }
}

impl<W: Real> Windows<W> {
    pub fn new(csr: &Csr<W>, source: crate::Size) -> Result<Self> {
        let (starts, columns, values): (&[u32], &[u32], &[W]) = (&csr.starts, &csr.columns, &csr.values);
        let rows_of = |group: usize| {
            starts[group * GROUP..starts.len().min((group + 1) * GROUP + 1)]
                .windows(2)
                .map(|ends| ends[0] as usize..ends[1] as usize)
        };
        let count = csr.rows().div_ceil(GROUP);
        let (mut groups, mut corners) = (Buffer::<Group>::zeroed(count, PURPOSE)?, Buffer::zeroed(count, PURPOSE)?);
        groups.par_iter_mut().zip(&mut corners[..]).enumerate().with_min_len(GROUPS_PER_TASK).for_each(
            |(index, (group, corners))| {
                *group = shape(rows_of(index).map(|entries| &columns[entries]), source, corners);
            },
        );
        let total = groups.iter_mut().fold(0, |start, group| {
            group.start = start as u64;
            start + group.places()
        });

        let mut weights = Buffer::zeroed(total + LANES, PURPOSE)?;
        let mut rest = &mut weights[..];
        let tasks: Vec<_> = groups
            .chunks(GROUPS_PER_TASK)
            .map(|groups| (groups, front(&mut rest, groups.iter().map(Group::places).sum())))
            .collect();
        tasks.into_par_iter().enumerate().for_each(|(task, (groups, mut free))| {
            for (index, group) in (task * GROUPS_PER_TASK..).zip(groups).filter(|(_, group)| group.height > 0) {
                let windows = front(&mut free, group.places()).chunks_exact_mut(group.places() / GROUP);
                for ((window, entries), corner) in windows.zip(rows_of(index)).zip(corners[index]) {
                    for (column, value) in columns[entries.clone()].iter().zip(&values[entries]) {
                        let (down, across) =
                            ((column - corner) / source.width as u32, (column - corner) % source.width as u32);
                        window[(down * u32::from(group.width) + across) as usize] = *value;
                    }
                }
            }
        });
        Ok(Self { groups, corners, weights, source })
    }
}

/// Finds the windows of one group's rows, given their columns.
fn shape<'a>(rows: impl Iterator<Item = &'a [u32]>, source: crate::Size, corners: &mut [u32; GROUP]) -> Group {
    let side = source.width as u32;
    let (mut width, mut height, mut entries, mut empty_rows) = (0, 0, 0, u32::MAX);
    for (row, columns) in rows.enumerate().filter(|(_, columns)| !columns.is_empty()) {
        let (left, right) = columns
            .iter()
            .fold((u32::MAX, 0), |(left, right), column| (left.min(column % side), right.max(column % side)));
        let (top, bottom) = (columns[0] / side, columns[columns.len() - 1] / side);
        corners[row] = top * side + left;
        (width, height) = (width.max((right - left) as usize + 1), height.max((bottom - top) as usize + 1));
        (entries, empty_rows) = (entries + columns.len(), empty_rows & !(1 << row));
    }
    let loaded = width.next_multiple_of(LANES);
    let width = if width > LANES { loaded } else { width };
    let reach =
        corners.iter().max().map_or(0, |corner| *corner as usize) + height.saturating_sub(1) * source.width + loaded;
    let pays = height * loaded <= LANES * LONG_SUM && GROUP * width * height <= MOST_PLACES * entries + 4 * GROUP;
    let (width, height) = if pays && reach <= source.pixels() { (width as u16, height as u16) } else { (0, 0) };
    Group { start: 0, width, height, empty_rows }
}
