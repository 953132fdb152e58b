//! Two lattices with the same axes, whose overlaps are products of those along each axis.

use std::ops::Range;

use super::{Areas, Outcome, Sweep};
use crate::{Healpix, LonLat, Result};

/// A batch has about this many target cells.
const CELLS_IN_BATCH: usize = 1 << 12;
/// Edges that are closer than this fraction of a cell, or than this many degrees, were meant to be the same.
const ALIGNED: f64 = 1e-9;
const ROUNDING_DEGREES: f64 = 1e-12;

/// For each target cell of one axis, the source cells that it overlaps, and by how much.
type Rebinning = Vec<Vec<(usize, f64)>>;

pub fn of_lon_lat([source, target]: [&LonLat; 2], sweep: &Sweep<'_>) -> Result<Outcome> {
    let columns = rebin(&source.edges[0], &target.edges[0], Some(360.0), |from, to| (to - from).to_radians());
    let rows = rebin(&source.edges[1], &target.edges[1], None, LonLat::rise);
    let width = source.size().width;
    let rows_in_batch = CELLS_IN_BATCH.div_ceil(columns.len());
    let census = Areas::Product(source.area_factors()).into();
    let (lists, [source_census, _]) = sweep.run(rows.len().div_ceil(rows_in_batch), census, &|number, found, _| {
        let own = part(number, rows_in_batch, rows.len());
        found.expect(
            columns.iter().map(Vec::len).sum::<usize>() * rows[own.clone()].iter().map(Vec::len).sum::<usize>(),
        );
        for y in own {
            for (cell, across) in (y * columns.len()..).zip(&columns) {
                for (row, height) in &rows[y] {
                    across.iter().for_each(|(column, span)| {
                        found.push(cell as u32, (row * width + column) as u32, span * height)
                    });
                }
            }
        }
        Ok(())
    })?;
    Ok((lists, [source_census, Areas::Product(target.area_factors()).into()]))
}

/// The faces of HEALPix are of equal area all over, so within one an overlap is that of two squares.
pub fn of_healpix([source, target]: [&Healpix; 2], sweep: &Sweep<'_>) -> Result<Outcome> {
    let (from, to) = (source.nside(), target.nside());
    let edges = |count: usize, step: usize| (0..=count).map(|edge| (edge * step) as f64).collect::<Vec<_>>();
    let lines = rebin(&edges(from, to), &edges(to, from), None, |start, end| (end - start) / from as f64);
    let (rows_in_batch, area) = (CELLS_IN_BATCH.div_ceil(to), target.cell_area());
    let census = Areas::Equal(source.cell_area()).into();
    let (lists, [source_census, _]) = sweep.run((12 * to).div_ceil(rows_in_batch), census, &|number, found, _| {
        for (face, y) in part(number, rows_in_batch, 12 * to).map(|row| (row / to, row % to)) {
            for (x, across) in lines.iter().enumerate() {
                let cell = target.cell(face, x, y);
                for (row, height) in &lines[y] {
                    across.iter().for_each(|(column, span)| {
                        found.push(cell, source.cell(face, *column, *row), area * span * height)
                    });
                }
            }
        }
        Ok(())
    })?;
    Ok((lists, [source_census, Areas::Equal(area).into()]))
}

fn part(number: usize, length: usize, total: usize) -> Range<usize> {
    number * length..total.min((number + 1) * length)
}

/// The overlaps of two lists of edges, each of which ascends or descends. `measure` gives the size of a rising span.
fn rebin(source: &[f64], target: &[f64], period: Option<f64>, measure: impl Fn(f64, f64) -> f64) -> Rebinning {
    let (count, descends) = (source.len() - 1, source.last() < source.first());
    let mut rising = source.to_vec();
    rising.sort_by(f64::total_cmp);
    let of_cell = |pair: &[f64]| {
        let (start, end, mut found) = (pair[0].min(pair[1]), pair[0].max(pair[1]), Vec::new());
        let turns = period.map_or(0..=0, |period| {
            ((rising[0] - end) / period).floor() as i32..=((rising[count] - start) / period).ceil() as i32
        });
        for shift in turns.map(|turns| f64::from(turns) * period.unwrap_or(0.0)) {
            let first = rising.partition_point(|edge| *edge - shift <= start).saturating_sub(1);
            for (cell, own) in rising.windows(2).enumerate().skip(first).take_while(|(_, own)| own[0] - shift < end) {
                let (from, to) = (start.max(own[0] - shift), end.min(own[1] - shift));
                if to - from > ALIGNED * (end - start).min(own[1] - own[0]) + ROUNDING_DEGREES {
                    found.push((if descends { count - 1 - cell } else { cell }, measure(from, to)));
                }
            }
        }
        found.sort_by_key(|(cell, _)| *cell);
        found
    };
    target.windows(2).map(of_cell).collect()
}
