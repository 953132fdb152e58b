//! Four free corners for each pixel, read where they lie.

use std::borrow::Cow;
use std::ops::Range;

use fearless_simd::prelude::*;

use super::polygon::{self, Quad};
use super::wrap::Unwrapping;
use crate::error::ensure;
use crate::parallel;
use crate::simd::{auto_level, columns_of, dispatch};
use crate::size::Rect;
use crate::summation::SERIAL;
use crate::{Cause, Precision, Real, Result, Size};

/// The x and y of four corners for each pixel.
#[derive(Debug)]
pub enum QuadCorners<'a> {
    F32(Cow<'a, [f32]>),
    F64(Cow<'a, [f64]>),
}

#[derive(Debug)]
pub struct Quads<'a> {
    pub size: Size,
    corners: QuadCorners<'a>,
    /// The pixels that are not plain convex quadrilaterals, in order, with their pieces.
    exceptions: Vec<(usize, Vec<Quad>)>,
    /// Whether outlines that lay across a seam have been made continuous. They are then exceptions too.
    pub is_unwrapped: bool,
}

impl<'a> QuadCorners<'a> {
    pub fn borrowed<T: Real>(corners: &'a [T]) -> Self {
        match T::PRECISION {
            Precision::F32 => Self::F32(Cow::Borrowed(bytemuck::cast_slice(corners))),
            Precision::F64 => Self::F64(Cow::Borrowed(bytemuck::cast_slice(corners))),
        }
    }

    #[inline]
    pub fn quad(&self, pixel: usize) -> Quad {
        bytemuck::cast(match self {
            Self::F32(all) => all.as_chunks::<8>().0[pixel].map(f64::from),
            Self::F64(all) => all.as_chunks::<8>().0[pixel],
        })
    }

    fn are_convex(&self, pixels: Range<usize>) -> bool {
        let eights = match self {
            Self::F32(all) => {
                dispatch!(auto_level(), simd => eights_are_convex(simd, &all.as_chunks().0[pixels.clone()]))
            }
            Self::F64(all) => {
                dispatch!(auto_level(), simd => eights_are_convex(simd, &all.as_chunks().0[pixels.clone()]))
            }
        };
        eights && (pixels.end - pixels.len() % 8..pixels.end).all(|pixel| polygon::is_convex(&self.quad(pixel)))
    }

    fn check_size(&self, size: Size) -> Result<()> {
        let Size { width, height } = size.checked("source")?;
        let found = match self {
            Self::F32(all) => all.len(),
            Self::F64(all) => all.len(),
        };
        ensure!(
            found == 8 * size.pixels(),
            ShapeMismatch,
            "the corners of {size} pixels have shape ({height}, {width}, 4, 2), but {found} numbers were given"
        );
        Ok(())
    }
}

impl<'a> Quads<'a> {
    pub fn new(corners: QuadCorners<'a>, size: Size, unwrap: Option<&Unwrapping>) -> Result<Self> {
        corners.check_size(size)?;
        let exceptions_from = |first: usize| {
            let pixels = first..size.pixels().min(first + SERIAL);
            let cut_up = |pixel: usize| {
                let mut pieces = Vec::new();
                let quad = corners.quad(pixel);
                let continuous = unwrap.and_then(|unwrap| unwrap.apply(&quad));
                polygon::split(continuous.as_deref().unwrap_or(&quad), &mut pieces)
                    .map_err(|reason| bad_outline(size, pixel, reason))?;
                Ok((pixel, pieces))
            };
            let has_irregular = !corners.are_convex(pixels.clone());
            if !has_irregular && unwrap.is_none() {
                return Ok(Vec::new());
            }
            let is_exception = |quad: Quad| {
                (has_irregular && !polygon::is_convex(&quad)) || unwrap.is_some_and(|unwrap| unwrap.may_jump(&quad))
            };
            pixels.filter(|pixel| is_exception(corners.quad(*pixel))).map(cut_up).collect::<Result<Vec<_>>>()
        };
        let exceptions =
            parallel::try_map((0..size.pixels()).step_by(SERIAL), exceptions_from)?.into_iter().flatten().collect();
        Ok(Self { size, corners, exceptions, is_unwrapped: unwrap.is_some() })
    }

    /// All the corners, unless one of these pixels has several pieces. The exceptions among them replace their own.
    pub fn if_whole(&self, pixels: Rect) -> Option<&QuadCorners<'a>> {
        self.exceptions_in(pixels).all(|(_, pieces)| pieces.len() == 1).then_some(&self.corners)
    }

    /// The exceptions among these pixels, each with its column and row.
    pub fn exceptions_in(&self, pixels: Rect) -> impl Iterator<Item = ([usize; 2], &[Quad])> {
        pixels.rows().flat_map(move |y| {
            let row = y * self.size.width;
            let next = &self.exceptions[self.exceptions.partition_point(|(pixel, _)| *pixel < row + pixels.left)..];
            let within = next.iter().take_while(move |(pixel, _)| *pixel < row + pixels.right);
            within.map(move |(pixel, pieces)| ([pixel - row, y], &pieces[..]))
        })
    }

    pub fn pieces(&self, pixel: usize, pieces: &mut Vec<Quad>) {
        match self.exceptions.binary_search_by_key(&pixel, |(own, _)| *own) {
            Ok(place) => pieces.extend_from_slice(&self.exceptions[place].1),
            Err(_) => pieces.push(self.corners.quad(pixel)),
        }
    }
}

/// [`polygon::is_convex`] of all these quadrilaterals, eight at a time. Any that are left over are not looked at.
#[inline(always)]
fn eights_are_convex<S: Simd, T: Real>(simd: S, quads: &[[T; 8]]) -> bool {
    for eight in quads.as_chunks().0 {
        let numbers = &columns_of(simd, eight);
        let mut turns = [numbers[0]; 4];
        for (first, turn) in turns.iter_mut().enumerate() {
            let (a, b, c) = (2 * first, (2 * first + 2) % 8, (2 * first + 4) % 8);
            *turn = (numbers[b] - numbers[a]) * (numbers[c + 1] - numbers[a + 1])
                - (numbers[b + 1] - numbers[a + 1]) * (numbers[c] - numbers[a]);
        }
        let [a, b, c, d] = turns;
        let is_one_way = a.min(b).min(c.min(d)).simd_gt(0.0) | a.max(b).max(c.max(d)).simd_lt(0.0);
        if !(is_one_way & (a + b + c + d).is_finite()).all_true() {
            return false;
        }
    }
    true
}

pub fn bad_outline(size: Size, pixel: usize, reason: &str) -> crate::Error {
    Cause::BadOutline.error(format!("the polygon of {} {reason}", size.describe_pixel(pixel)))
}
