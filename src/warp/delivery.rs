//! The steps before and after the sums of any image: checking shapes, drawing up the ledger, encoding a picture and
//! filling the empty pixels.

use std::borrow::Cow;

use super::account::account;
use super::output::OutputDestination;
use super::{Map, run};
use crate::cpu::kernels::Request;
use crate::view::{Outputs, Pixels, Source};
use crate::{Ledger, Output, Real, Report, Result, Size, ViewMut, memory};

/// Makes room for the result, in the input's own order of channels, and has `warp` fill it.
pub fn allocated<T: Real>(
    source: &Source<'_>,
    [from, to]: [Size; 2],
    warp: impl FnOnce(ViewMut<'_, T>) -> Result<()>,
) -> Result<Vec<T>> {
    let (shape, strides) = source.result_layout(from, to)?;
    let mut values = memory::zeroed(shape.samples(), "the warped image")?;
    warp(ViewMut::strided(&mut values, shape, strides)?)?;
    Ok(values)
}

/// Checks `source` and `output`, warps the one into the other, and finishes `output` as it asks.
pub fn deliver<'a, T>(map: Map<'a>, source: &Source<'_>, output: Output<'_, T>) -> Result<Cow<'a, Report>> {
    let Output { outputs, ledger, opaque, .. } = output;
    deliver_untyped(map, source, outputs, ledger, opaque)
}

/// This is not generic, so that the engine is compiled once, here, and not again in each crate that calls it.
fn deliver_untyped<'a>(
    map: Map<'a>,
    source: &Source<'_>,
    mut outputs: Outputs<'_>,
    ledger: Option<&mut Ledger>,
    opaque: Option<f64>,
) -> Result<Cow<'a, Report>> {
    let ([from, to], weighting, _) = map.summary();
    let planes = source.planes(from)?;
    let encoding = source.encoding();
    let (shape, _) = source.result_layout(from, to)?;
    outputs.expect(shape)?;
    outputs.check_against(source, &planes)?;
    let warp = |outputs: Outputs<'_>| {
        run(map, Request::image(&planes, weighting, &outputs), &mut OutputDestination::new(outputs, &planes))
    };
    if ledger.is_none() && encoding.is_plain() {
        return warp(outputs);
    }

    // NaN marks the empty pixels until the flux has been summed and the picture encoded.
    let fill = outputs.fill;
    outputs.fill = fill.map(|_| f64::NAN);
    let report = warp(outputs.reborrow())?;
    if let Some(total) = ledger {
        *total += account(&report, &planes, outputs.values.as_view(), outputs.min_coverage > 0.0)?;
    }
    if !encoding.is_plain() {
        let Outputs { values, variance, .. } = outputs.reborrow();
        encoding.encode(values, variance, shape.channels, opaque.unwrap_or(encoding.white));
    }
    if let Some(fill) = fill.filter(|fill| !fill.is_nan()) {
        replace_nan(outputs, fill);
    }
    Ok(report)
}

fn replace_nan(mut outputs: Outputs<'_>, fill: f64) {
    let mut values = [0.0; 1024];
    while outputs.values.len() > 0 {
        let mut run = outputs.split_front(values.len()).values;
        for plane in 0..run.shape().planes() {
            run.read(plane, &mut values[..run.len()]);
            run.write(plane, |index| if values[index].is_nan() { fill } else { values[index] });
        }
    }
}
