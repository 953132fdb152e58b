//! `fluxwarp warp`: one file, or a batch into a folder.

mod file;
mod inputs;

use fluxwarp::io::{Format, OutputFiles, check_distinct};
use fluxwarp::{Error, Ledger};
use serde_json::json;

use self::file::warp_file;
use crate::arguments::WarpArguments;
use crate::console::{self, Console};
use crate::summary::Summary;
use crate::warper::Warper;
use crate::{Failure, Outcome, files};

pub fn run(arguments: &WarpArguments, console: &Console) -> Outcome {
    let WarpArguments { output, values, results, .. } = arguments;
    let mut summary = Summary::default();
    let inputs = &inputs::expanded(&arguments.inputs, &mut summary)?;
    let names_folder = output.is_dir() || output.to_string_lossy().ends_with(std::path::is_separator);
    let is_batch = inputs.len() > 1 || names_folder || arguments.inputs[0].is_dir();
    if is_batch && !names_folder && (output.exists() || Format::of(output).is_ok()) {
        return Err(Failure::Usage(format!("several inputs need a folder to be written to, not {}", output.display())));
    }
    if !is_batch && arguments.format.is_some() {
        return Err(Failure::Usage("--format is for writing into a folder; a file's name gives its format".into()));
    }
    let named = results.files(output);
    let outputs: Vec<OutputFiles> = match is_batch {
        true => inputs.iter().map(|input| named.for_input(input, arguments.format.as_deref())).collect(),
        false => vec![named],
    };
    let companions = [&arguments.weights, &values.mask, &values.pixel_weights, &values.variance, &values.flags];
    let read = inputs.iter().chain(companions.into_iter().flatten()).chain(arguments.geometry.files());
    check_distinct(read, outputs.iter().flat_map(OutputFiles::paths))?;

    let mut warper = Warper::new(arguments, inputs, console)?;
    if is_batch {
        files::create_folder(output)?;
        return run_batch(&outputs, &mut warper, summary);
    }
    warp_file(&inputs[0], &outputs[0], &mut warper)?.print(results.json);
    Ok(())
}

/// Warps each input to its own entry of `outputs`, and goes on after a failure.
fn run_batch(outputs: &[OutputFiles], warper: &mut Warper<'_>, mut summary: Summary) -> Outcome {
    let arguments = warper.arguments;
    let mut reports = Vec::new();
    let mut failures = Vec::new();
    let mut ledger = Ledger::default();
    for (input, outputs) in warper.inputs.iter().zip(outputs) {
        match warp_file(input, outputs, warper) {
            Ok(own) => {
                if !arguments.results.json {
                    console::print(format_args!("{} -> {}", input.display(), outputs.image.display()));
                }
                ledger += own.ledger.unwrap_or_default();
                summary.gather_warnings(&own, input);
                reports.push(own.to_json());
            }
            Err(cancelled @ Failure::Library(Error::Cancelled)) => return Err(cancelled),
            Err(failure) => {
                let failure = failure.about(input);
                console::error(&failure);
                failures.push(json!({"input": input.to_string_lossy(), "error": failure.to_string(), "cause": failure.cause().name()}));
            }
        }
    }
    let (written, failed) = (reports.len(), failures.len());
    summary.field("backend", reports.first().map(|report| report["backend"].clone()));
    summary.line("wrote", format_args!("{written} of {} files", written + failed));
    summary.ledger(ledger, warper.weighting());
    summary.field("files", reports);
    summary.field("failed", failures);
    summary.print(arguments.results.json);
    if failed == 0 { Ok(()) } else { Err(Failure::Work(format!("{failed} of {} files failed", written + failed))) }
}
