//! A job's report, as text or JSON.

use std::path::Path;

use fluxwarp::{Ledger, Precision, Report, Size, Weighting};
use serde_json::{Value, json};

use crate::{console, flags};

/// Each fact is recorded once for JSON, and, if it is worth a line, once for people.
#[derive(Default)]
pub struct Summary {
    fields: serde_json::Map<String, Value>,
    lines: Vec<String>,
    warnings: Vec<String>,
    pub ledger: Option<Ledger>,
}

impl Summary {
    pub fn field(&mut self, name: &str, value: impl Into<Value>) {
        self.fields.insert(name.into(), value.into());
    }

    pub fn line(&mut self, label: &str, text: impl std::fmt::Display) {
        self.lines.push(format!("{label:<14}{text}"));
    }

    /// Prints a warning at once, unless it is a repeat, and keeps it for the JSON.
    pub fn warn(&mut self, warning: impl AsRef<str>) {
        let warning = flags::spelt(warning.as_ref());
        if !self.warnings.contains(&warning) {
            console::warn(&warning);
            self.warnings.push(warning);
        }
    }

    pub fn warn_of_all(&mut self, warnings: impl IntoIterator<Item: AsRef<str>>) {
        warnings.into_iter().for_each(|warning| self.warn(warning));
    }

    /// Takes over the warnings that another job has printed.
    pub fn gather_warnings(&mut self, other: &Self, input: &Path) {
        self.warnings.extend(other.warnings.iter().map(|warning| format!("{}: {warning}", input.display())));
    }

    pub fn output(&mut self, path: &Path, size: Size, weighting: Weighting, precision: Precision) {
        self.field("output", path.to_string_lossy());
        self.field("size", [size.width, size.height]);
        self.field("weighting", weighting.name());
        self.field("precision", precision.name());
        self.line("wrote", format_args!("{} ({size}, {weighting}, {precision})", path.display()));
    }

    pub fn offset(&mut self, offset: Option<(f64, f64)>) {
        self.field("offset", <[f64; 2]>::from(offset.unwrap_or_default()));
        if let Some((x, y)) = offset {
            self.line("offset", format_args!("{x}, {y}"));
        }
    }

    pub fn report(&mut self, report: &Report) {
        let counts = report.counts();
        self.field("backend", report.backend().name());
        self.field("method", report.method().map(fluxwarp::Method::name));
        for (name, count) in [
            ("concave", counts.concave),
            ("folded", counts.folded),
            ("collapsed", counts.collapsed),
            ("unmapped", counts.unmapped),
        ] {
            self.field(&format!("{name}_pixels"), count);
            if count > 0 {
                self.line(name, format_args!("{count} pixels"));
            }
        }
        self.warn_of_all(report.warnings());
    }

    pub fn ledger(&mut self, ledger: Ledger, weighting: Weighting) {
        self.fluxes(ledger, weighting);
        if weighting.conserves_flux() {
            self.line("delta", format_args!("{:.2e}", ledger.delta()));
        }
    }

    /// The ledger with no line for δ, which says nothing of a co-add: with skies off, the flux that comes in may be near 0.
    pub fn fluxes(&mut self, ledger: Ledger, weighting: Weighting) {
        let Ledger { flux_in, flux_out, flux_outside, flux_unmapped, flux_trimmed, flux_rejected, .. } = ledger;
        for (name, flux) in [
            ("in", flux_in),
            ("out", flux_out),
            ("outside", flux_outside),
            ("unmapped", flux_unmapped),
            ("trimmed", flux_trimmed),
            ("rejected", flux_rejected),
        ] {
            self.field(&format!("flux_{name}"), flux);
            if weighting.conserves_flux() && (flux != 0.0 || ["in", "out"].contains(&name)) {
                self.line(&format!("flux {name}"), format_args!("{flux:?}"));
            }
        }
        self.field("delta", ledger.delta());
        self.ledger = Some(ledger);
    }

    pub fn to_json(&self) -> Value {
        let mut fields = self.fields.clone();
        fields.insert("warnings".into(), json!(self.warnings));
        fields.into()
    }

    pub fn print(&self, as_json: bool) {
        if as_json { console::print(self.to_json()) } else { console::print(self.lines.join("\n")) }
    }
}
