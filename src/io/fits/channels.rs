//! The channels of a cube's spectral axis, and how they overlap those of another.

use super::Header;
use super::planes::{LIGHT_SPEED, OTHER_SPECTRAL, VELOCITIES, without_prefix};
use crate::error::ensure;
use crate::geometry::transform::sky::cards::name;
use crate::io::keys::units::{self, Domain};
use crate::stack::{PlaneOverlap, Rebinning};
use crate::{Error, Result, Weighting};

/// The most channels on a target's axis.
const MOST_CHANNELS: usize = 1 << 20;
/// An overlap of less than this fraction of a channel is rounding.
const SLIVER: f64 = 1e-7;
const AXIS_CARDS: [&str; 6] = ["CTYPE", "CUNIT", "CRVAL", "CRPIX", "CDELT", "CNAME"];
/// The cards that give a spectral axis its meaning.
const LINE_CARDS: [&str; 4] = ["RESTFRQ", "RESTFREQ", "RESTWAV", "VELREF"];

/// A spectral axis.
pub struct Channels {
    header: Header,
    /// The axis's number, counting from 1.
    axis: usize,
    /// The first four letters of its type, and its unit without an SI prefix.
    kind: String,
    unit: String,
    edges: Vec<f64>,
}

impl Channels {
    pub fn of(header: &Header) -> Result<Self> {
        let refusal = |why: &str| {
            Error::Unsupported(format!("{}: `rebin_spectra` cannot be used, since {why}", header.path.display()))
        };
        let is_spectral = |kind: &str| VELOCITIES.iter().chain(&OTHER_SPECTRAL).any(|own| kind.starts_with(own));
        let mut axes = (3..=9).filter_map(|number| Some((number, header.plane_axis(number)?)));
        let (axis, own) =
            axes.find(|(_, own)| is_spectral(&own.kind)).ok_or_else(|| refusal("it has no spectral axis"))?;
        let count = header.axis_length(axis).filter(|count| (1..=MOST_CHANNELS).contains(count));
        let count = count.ok_or_else(|| refusal(&format!("its NAXIS{axis} is not from 1 to {MOST_CHANNELS}")))?;
        let factor = without_prefix(header.text(&format!("CUNIT{axis}")).unwrap_or_default()).0;
        let reference = factor * header.number(&format!("CRVAL{axis}")).unwrap_or_default();
        let (kind, code) = own.kind.split_at(4);
        // AIPS puts the rest frame of a linear axis where the standard has the algorithm.
        let is_of_aips = ["-LSR", "-HEL", "-OBS", "-BAR", "-LSD"].contains(&code);
        // An optical velocity is a wavelength less a constant, and some such axes are linear in frequency.
        let offset = if kind == "WAVE" { 0.0 } else { LIGHT_SPEED };
        let edge: &dyn Fn(f64) -> f64 = match (kind, code) {
            ("FELO", _) | ("VOPT" | "WAVE", "-F2W") => {
                &|at| (reference + offset).powi(2) / (2.0 * reference + offset - at) - offset
            }
            (_, "-LOG") => &|at| reference * (at / reference - 1.0).exp(),
            _ if is_of_aips || ["", "UENCY", "LENGTH", "CITY"].contains(&code) => &|at| at,
            _ => {
                return Err(refusal(&format!(
                    "its axis '{}' is not linear, logarithmic or linear in frequency",
                    own.kind
                )));
            }
        };
        let edges = (0..=count).map(|number| edge(own.first + (number as f64 - 0.5) * own.step)).collect();
        let kind = match (kind, header.number("VELREF")) {
            ("FELO", _) => "VOPT",
            ("VELO", Some(convention)) if is_of_aips => ["VOPT", "VRAD"][usize::from(convention > 256.0)],
            (other, _) => other,
        };
        Ok(Self { header: header.clone(), axis, kind: kind.into(), unit: own.unit.clone(), edges })
    }

    /// The edges in the terms of another axis.
    fn edges_as(&self, other: &Self) -> Result<Vec<f64>> {
        if self.kind == other.kind && (self.unit == other.unit || self.unit.is_empty() || other.unit.is_empty()) {
            return Ok(self.edges.clone());
        }
        let rest = |own: &Self, other: &Self| {
            own.header.rest_frequency().or(other.header.rest_frequency()).unwrap_or(f64::NAN)
        };
        let [to_frequency, _] = self.conversions(rest(self, other));
        let [_, from_frequency] = other.conversions(rest(other, self));
        let edges: Vec<f64> = self.edges.iter().map(|edge| from_frequency(to_frequency(*edge))).collect();
        ensure!(
            edges.iter().all(|edge| edge.is_finite()),
            Unsupported,
            "{}: its {} in '{}' cannot be converted to the target's {} in '{}'; FREQ, WAVE, VRAD and VOPT can, given \
             RESTFRQ for a velocity",
            self.header.path.display(),
            self.kind,
            self.unit,
            other.kind,
            other.unit
        );
        Ok(edges)
    }

    /// The functions from this axis to frequency and back, for a line at `rest`. Those that are not known give NaN.
    fn conversions(&self, rest: f64) -> [Box<dyn Fn(f64) -> f64>; 2] {
        match (&*self.kind, &*self.unit) {
            ("FREQ", "" | "hz") => [Box::new(|at| at), Box::new(|at| at)],
            ("WAVE", "" | "m") => [Box::new(|at| LIGHT_SPEED / at), Box::new(|at| LIGHT_SPEED / at)],
            ("VRAD", "" | "m/s") => [
                Box::new(move |at| rest * (1.0 - at / LIGHT_SPEED)),
                Box::new(move |at| LIGHT_SPEED * (1.0 - at / rest)),
            ],
            ("VOPT", "" | "m/s") => [
                Box::new(move |at| rest / (1.0 + at / LIGHT_SPEED)),
                Box::new(move |at| LIGHT_SPEED * (rest / at - 1.0)),
            ],
            _ => [Box::new(|_| f64::NAN), Box::new(|_| f64::NAN)],
        }
    }

    /// How a cube's planes make those on this axis. The cube's header and `stack`, the lengths of its later axes from the
    /// slowest, become those of the result. Counts keep their sum along the axis, and densities their level.
    pub fn rebinning(&self, header: &mut Header, stack: &mut [usize], weighting: Weighting) -> Result<Rebinning> {
        let own = Self::of(header)?;
        let (path, edges, count) = (header.path.display(), own.edges_as(self)?, self.edges.len() - 1);
        let place = (stack.len() + 2).checked_sub(own.axis).filter(|place| stack[*place] + 1 == edges.len());
        let place = place
            .ok_or_else(|| Error::ShapeMismatch(format!("{path}: it has no axis {} for its spectra", own.axis)))?;
        let unit = header.text("BUNIT").filter(|unit| !unit.is_empty());
        let keeps_sum = unit.map_or(weighting.conserves_flux(), |unit| !units::is_level(unit, Domain::Spectrum));

        let spans = |edges: &[f64]| {
            edges.windows(2).map(|ends| [ends[0].min(ends[1]), ends[0].max(ends[1])]).collect::<Vec<_>>()
        };
        let mut old: Vec<_> = spans(&edges).into_iter().zip(0..).collect();
        old.sort_by(|(one, _), (other, _)| one[0].total_cmp(&other[0]));
        let overlaps_of = |[low, high]: [f64; 2]| {
            let near = old[old.partition_point(|(own, _)| own[1] <= low)..].iter().take_while(|(own, _)| own[0] < high);
            let overlap = |&([from, to], plane): &([f64; 2], usize)| {
                let (shared, gain) =
                    (to.min(high) - from.max(low), if keeps_sum { (high - low) / (to - from) } else { 1.0 });
                (shared > SLIVER * (to - from).min(high - low)).then_some(PlaneOverlap {
                    plane,
                    cover: shared / (high - low),
                    gain,
                })
            };
            near.filter_map(overlap).collect::<Vec<_>>()
        };
        let along: Vec<_> = spans(&self.edges).into_iter().map(overlaps_of).collect();
        ensure!(
            along.iter().any(|overlaps| !overlaps.is_empty()),
            InvalidInput,
            "{path}: its channels, from {:e} to {:e} in the target's {}, miss the target's, from {:e} to {:e}",
            edges[0],
            edges[edges.len() - 1],
            self.kind,
            self.edges[0],
            self.edges[count]
        );

        let [slower, faster] = [&stack[..place], &stack[place + 1..]].map(|sides| sides.iter().product::<usize>());
        let of_plane = |plane: usize| {
            let (outer, channel, inner) = (plane / faster / count, plane / faster % count, plane % faster);
            let moved = |own: &PlaneOverlap| PlaneOverlap {
                plane: (outer * stack[place] + own.plane) * faster + inner,
                ..*own
            };
            along[channel].iter().map(moved).collect()
        };
        let rebinning = Rebinning((0..slower * count * faster).map(of_plane).collect());
        stack[place] = count;
        self.describe_in(header, own.axis).map(|()| rebinning)
    }

    /// Gives axis number `axis` of a header this axis's cards.
    fn describe_in(&self, header: &mut Header, axis: usize) -> Result<()> {
        let entry = |root: &str, axis: usize| format!("{root}{axis}_{axis}");
        let step = self
            .header
            .number(&entry("CD", self.axis))
            .filter(|_| self.header.number(&entry("PC", self.axis)).is_none());
        let step = step.unwrap_or_else(|| {
            [format!("CDELT{}", self.axis), entry("PC", self.axis)]
                .iter()
                .filter_map(|own| self.header.number(own))
                .product()
        });
        let has_matrix = header.number(&entry("CD", axis)).is_some();
        let is_old = |keyword: String| {
            [entry("PC", axis), entry("CD", axis), format!("PC0{axis}_0{axis}"), format!("PC00{axis}00{axis}")]
                .contains(&keyword)
                || ["ALTRVAL", "ALTRPIX"].contains(&&*keyword)
        };
        header.records.retain(|record| !is_old(name(record)));
        for root in AXIS_CARDS {
            header.remove(&format!("{root}{axis}"));
            self.header
                .value(&format!("{root}{}", self.axis))
                .map(|value| header.set(&format!("{root}{axis}"), value.clone()))
                .transpose()?;
        }
        header.set_number(&if has_matrix { entry("CD", axis) } else { format!("CDELT{axis}") }, step)?;
        if has_matrix {
            header.remove(&format!("CDELT{axis}"));
        }
        if self.header.rest_frequency().is_some() {
            for keyword in LINE_CARDS {
                header.remove(keyword);
                self.header.value(keyword).map(|value| header.set(keyword, value.clone())).transpose()?;
            }
        }
        let tables = header.extensions.len();
        header.extensions.retain(|extension| !extension.is_named("BEAMS", None));
        if header.extensions.len() < tables {
            header.remove("CASAMBM");
            header.losses.push("its BEAMS table is for the old channels, and was left out".into());
        }
        Ok(())
    }

    /// A sentence for the user if a cube's axis is measured in another rest frame than this one, or from another line.
    pub fn rest_frame_warning(&self, header: &Header) -> Option<String> {
        // A conversion between two kinds of axis allows for their lines.
        let kind = Self::of(header).ok().filter(|own| own.kind == self.kind).map_or("FREQ".into(), |own| own.kind);
        let difference = header.rest_frame_difference(&self.header, &[kind])?;
        Some(format!("spectra with {difference} are rebinned as if their axes did not differ so"))
    }
}
