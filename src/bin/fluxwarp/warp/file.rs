//! Warping one file, a frame at a time.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fluxwarp::io::{ImageReader, Layout};
use fluxwarp::{Input, Ledger, Output, Precision, Real};

use super::results::{Frame, Paths, Writers, zeros};
use crate::Outcome;
use crate::arguments::{ValueArguments, WarpArguments};
use crate::console::Console;
use crate::files::{self, Companion};
use crate::picture::{self, Encoding};
use crate::summary::Summary;
use crate::warper::{Sample, Warper};

pub fn warp_file(
    input: &Path,
    paths: &Paths,
    arguments: &WarpArguments,
    warper: &mut Warper<'_>,
    console: &Console,
) -> Outcome<Summary> {
    let reader = ImageReader::open(input)?;
    let mut summary = Summary::default();
    summary.field("input", input.to_string_lossy());
    match arguments.engine.precision.unwrap_or(reader.layout().sample.precision()) {
        Precision::F32 => warp_frames::<f32>(reader, paths, arguments, warper, console, &mut summary)?,
        _ => warp_frames::<f64>(reader, paths, arguments, warper, console, &mut summary)?,
    }
    Ok(summary)
}

fn warp_frames<T: Sample>(
    mut reader: ImageReader,
    paths: &Paths,
    arguments: &WarpArguments,
    warper: &mut Warper<'_>,
    console: &Console,
    summary: &mut Summary,
) -> Outcome {
    let source = reader.layout().clone();
    let mut companions = Companions::<T>::open(&arguments.values, &source)?;
    warper.prepare(source.size, T::PRECISION, source.frames() > 1 || arguments.inputs.len() > 1)?;
    let (weighting, has_matrix) = (warper.weighting(), warper.has_matrix());
    let mut target = source.clone();
    target.size = warper.target_size();
    target.sample = files::stored_type::<T>(&paths.image, arguments.results.depth, source.sample)?;
    let mut writers = Writers::create::<T>(paths, &target)?;
    let encoding = Encoding::new(&source, arguments.values.linear);
    let colours = [source.frame_len(), target.frame_len()].map(|len| encoding.colour_len(len));

    let (mut ledger, mut last_report, done) = (Ledger::default(), None, AtomicUsize::new(0));
    let fraction = || {
        (done.load(Relaxed) as f64 + if has_matrix { 0.0 } else { console.progress.fraction() })
            / source.frames() as f64
    };
    console.watch_fraction("warping", fraction, || -> Outcome {
        let mut frame = Frame::<T>::new(paths, target.frame_len())?;
        for index in 0..source.frames() {
            let mut values = reader.read_frame::<T>()?;
            encoding.decode(&mut values);
            companions.advance()?;
            // NaN marks the empty pixels until the ledger has been drawn up.
            let output =
                arguments.results.fill.iter().fold(frame.output(), |output, _| output.fill(T::from_f64(f64::NAN)));
            let report = warper.warp(companions.input(&values), output)?;
            ledger += report.ledger(companions.input(&values[..colours[0]]), &frame.image[..colours[1]])?;
            if source.color.has_alpha() && weighting.conserves_flux() {
                // Opacity is a level, not a flux. Weighted by itself, it is what the weight map adds up.
                let (alpha, mut unused) = (&values[colours[0]..], zeros(target.size.pixels())?);
                warper.warp(
                    companions.masked(alpha).weights(alpha),
                    Output::new(&mut unused).weights(&mut frame.image[colours[1]..]),
                )?;
            }
            drop(values);
            encoding.encode(&mut frame.image, target.sample.range().map(|(_, most)| most));
            if let Some(path) = paths.preview.as_ref().filter(|_| index == 0) {
                writers.preview = Some(picture::preview(path, &frame.image[..colours[1]], target.size, false)?);
            }
            if let Some(fill) = arguments.results.fill {
                picture::update(&mut frame.image, |value| if value.is_nan() { fill } else { value });
            }
            writers.write(&mut frame)?;
            last_report = Some(report);
            done.fetch_add(1, Relaxed);
        }
        console.check()
    })?;

    writers.finish(weighting.conserves_flux(), summary)?;
    summary.output(&paths.image, target.size, weighting, T::PRECISION);
    summary.offset(warper.plan().and_then(|plan| plan.offset));
    if let Some(report) = last_report {
        summary.report(&report);
        let measured = if arguments.weights.is_some() {
            "stored weights".into()
        } else {
            format!("weights on {}", report.backend())
        };
        summary.field("applied_on", warper.applied_on.name());
        summary.line("ran", format_args!("{measured}, applied on {}", warper.applied_on));
    }
    summary.ledger(ledger, weighting);
    Ok(())
}

struct Companions<T> {
    mask: Option<Companion<bool>>,
    weights: Option<Companion<T>>,
    variance: Option<Companion<T>>,
    flags: Option<Companion<u32>>,
}

impl<T: Real> Companions<T> {
    fn open(arguments: &ValueArguments, image: &Layout) -> Outcome<Self> {
        Ok(Self {
            mask: Companion::open("mask", arguments.mask.as_ref(), image, files::as_mask)?,
            weights: Companion::open("weight image", arguments.pixel_weights.as_ref(), image, files::as_values)?,
            variance: Companion::open("variance", arguments.variance.as_ref(), image, files::as_values)?,
            flags: Companion::open("flag image", arguments.flags.as_ref(), image, files::as_flags)?,
        })
    }

    fn advance(&mut self) -> Outcome {
        self.mask.iter_mut().try_for_each(Companion::advance)?;
        self.weights.iter_mut().chain(&mut self.variance).try_for_each(Companion::advance)?;
        self.flags.iter_mut().try_for_each(Companion::advance)
    }

    /// A companion's planes for the first `len` values of the frame.
    fn leading<'a, V>(companion: &'a Option<Companion<V>>, len: usize) -> impl Iterator<Item = &'a [V]> {
        companion.iter().map(move |companion| &companion.values[..len.min(companion.values.len())])
    }

    fn masked<'a>(&'a self, values: &'a [T]) -> Input<'a, T> {
        Self::leading(&self.mask, values.len()).fold(Input::new(values), Input::mask)
    }

    fn input<'a>(&'a self, values: &'a [T]) -> Input<'a, T> {
        let input = Self::leading(&self.weights, values.len()).fold(self.masked(values), Input::weights);
        let input = Self::leading(&self.variance, values.len()).fold(input, Input::variance);
        Self::leading(&self.flags, values.len()).fold(input, Input::flags)
    }
}
