//! Weights files: SciPy's sparse `.npz`, with more members. `docs/weights-format.md` describes them.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::path::Path;

use bytemuck::Pod;
use zip::result::ZipError;
use zip::write::SimpleFileOptions;

use super::pending::Pending;
use super::{CodecError, CodecResult, in_file, npy, require};
use crate::cpu::profile::{Filters, LARGEST_MEAN, TERMS};
use crate::matrix::{CoverageFactors, Csr, Weights, check_untrusted, with_csr};
use crate::report::{LazyLosses, Losses, Run};
use crate::simd::auto_level;
use crate::{Error, PixelCounts, Profile, Progress, Real, Report, Result, Size, Warp, memory};

/// The format version of a warp of flat pixels.
const FLAT: u64 = 1;
/// The format version of a warp with a profile.
const PROFILED: u64 = 2;
/// The bytes that are written between two looks at whether the job is cancelled.
const BYTES_AT_ONCE: usize = 16 << 20;

impl Warp {
    /// Writes an `.npz` file that [`load`](Self::load) opens. So does `scipy.sparse.load_npz`, if the pixels are flat.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_unless_cancelled(path, &Progress::new())
    }

    /// [`save`](Self::save), which stops if `progress` is cancelled, and leaves any file of that name as it was.
    #[doc(hidden)]
    pub fn save_unless_cancelled(&self, path: impl AsRef<Path>, progress: &Progress) -> Result<()> {
        in_file(path.as_ref(), || {
            let (pending, file) = Pending::create(path.as_ref())?;
            self.write_members(BufWriter::new(file), progress)?;
            pending.sync()?;
            progress.check()?;
            Ok(pending.commit()?)
        })
    }

    /// Reads a weights file of this or any earlier release, and checks all of it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        in_file(path.as_ref(), || read_members(BufReader::new(File::open(&path)?)))
    }

    /// The bytes that [`save`](Self::save) would write.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let mut bytes = io::Cursor::new(Vec::new());
        in_file(Path::new("weights"), || self.write_members(&mut bytes, &Progress::new()))?;
        Ok(bytes.into_inner())
    }

    /// [`load`](Self::load) from memory.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        in_file(Path::new("weights"), || read_members(io::Cursor::new(bytes)))
    }

    fn write_members(&self, sink: impl Write + Seek, progress: &Progress) -> CodecResult<()> {
        let mut archive = ArchiveWriter(zip::ZipWriter::new(sink), progress.clone());
        let (report, coverage) = (&self.report, &self.coverage);
        let PixelCounts { concave, folded, collapsed, unmapped } = report.counts;
        // SciPy refuses a file without this member. So it is left out under a profile, where the matrix is only part of
        // the warp.
        if self.filters.is_none() {
            archive.text("format", "csr")?;
        }
        archive.integers("shape", &[report.target.pixels(), report.source.pixels()])?;
        with_csr!(&self.weights, csr => {
            // Below 2^31 our u32 indices are also valid int32, which SciPy loads without a copy.
            let kind = if report.source.pixels().max(csr.columns.len()) <= i32::MAX as usize { 'i' } else { 'u' };
            archive.list("indptr", kind, &csr.starts)?;
            archive.list("indices", kind, &csr.columns)?;
            archive.list("data", 'f', &csr.values)?;
        });
        archive.member("fluxwarp_version", 'i', &[], &[if self.filters.is_some() { PROFILED } else { FLAT }])?;
        if let Some(filters) = &self.filters {
            archive.text("profile", report.profile.name())?;
            with_csr!(&self.weights, csr => archive.member("means", 'f', &[csr.columns.len(), TERMS], &csr.means))?;
            archive.list("source_widths", 'f', &filters.widths[0])?;
            archive.list("source_heights", 'f', &filters.widths[1])?;
        }
        archive.integers("source_shape", &[report.source.height, report.source.width])?;
        archive.integers("target_shape", &[report.target.height, report.target.width])?;
        archive.text("weighting", report.weighting.name())?;
        archive.text("backend", report.backend.name())?;
        archive.text("direction", if report.losses.is_some() { "forward" } else { "backward" })?;
        archive.list("pixel_counts", 'i', &[concave, folded, collapsed, unmapped])?;
        archive.list("coverage_row", 'f', &coverage.row)?;
        archive.list("coverage_column", 'f', &coverage.column)?;
        archive.list("coverage_entry", 'f', &coverage.entry)?;
        for (name, value) in [
            ("refined", report.is_refined.into()),
            ("cells", report.remarks.is_some().into()),
            ("misplaced", report.misplaced),
            ("repeated", report.repeated),
        ] {
            if value != 0.0 {
                archive.member::<f64>(name, 'f', &[], &[value])?;
            }
        }
        if let Some(labels) = self.labels() {
            archive.list("labels", 'u', labels.as_bytes())?;
        }
        let losses = report.losses.as_ref().map(LazyLosses::get).transpose()?;
        for (name, runs) in
            losses.iter().flat_map(|losses| [("outside", &losses.outside), ("unmapped", &losses.unmapped)])
        {
            archive.list(&format!("{name}_start"), 'u', &runs.iter().map(|run| run.start).collect::<Vec<_>>())?;
            archive.list(&format!("{name}_length"), 'u', &runs.iter().map(|run| run.length).collect::<Vec<_>>())?;
            archive.list(&format!("{name}_fraction"), 'f', &runs.iter().map(|run| run.fraction).collect::<Vec<_>>())?;
        }
        Ok(archive.0.finish()?.flush()?)
    }
}

fn read_members(source: impl Read + Seek) -> CodecResult<Warp> {
    let mut archive = ArchiveReader(zip::ZipArchive::new(source)?);
    require!(archive.0.index_for_name("fluxwarp_version.npy").is_some(), "it is not a fluxwarp weights file");
    let [version] = archive.integers("fluxwarp_version")?;
    if ![FLAT, PROFILED].contains(&version) {
        let message = format!(
            "it has weights format {version}, and this release reads up to format {PROFILED}; upgrade fluxwarp"
        );
        return Err(Error::Unsupported(message).into());
    }
    let mut size = |name: &str, role: &str| -> CodecResult<Size> {
        let [height, width] = archive.integers(name)?;
        Ok(Size::new(width as usize, height as usize).checked(role)?)
    };
    let source = size("source_shape", "source")?;
    let target = size("target_shape", "target")?;
    require!(version == PROFILED || archive.text("format")? == "csr", "its matrix is not in CSR format");
    let shape: [u64; 2] = archive.integers("shape")?;
    require!(
        shape == [target.pixels() as u64, source.pixels() as u64],
        "its matrix's shape {shape:?} is not that of {source} onto {target}"
    );

    let [concave, folded, collapsed, unmapped] = archive.integers("pixel_counts")?;
    let counts = PixelCounts { concave, folded, collapsed, unmapped };
    let mut report = Report::new(source, target, archive.text("weighting")?.parse()?, counts);
    report.backend = archive.text("backend")?.parse()?;
    report.losses = match archive.text("direction")?.as_str() {
        "forward" => {
            Some(LazyLosses::Known(Losses { outside: archive.runs("outside")?, unmapped: archive.runs("unmapped")? }))
        }
        "backward" => None,
        other => return Err(CodecError::content(format!("its direction is '{other}'"))),
    };
    report.is_refined = archive.fraction_or_zero("refined")? != 0.0;
    report.remarks = (archive.fraction_or_zero("cells")? != 0.0).then(Vec::new);
    report.misplaced = archive.fraction_or_zero("misplaced")?;
    report.repeated = archive.fraction_or_zero("repeated")?;
    let starts = archive.indices("indptr")?;
    let columns = archive.indices("indices")?;
    report.reaches_target = !columns.is_empty();
    let mut weights = archive.member("data", |header, stream| {
        Ok(match header.item_bytes {
            4 => Weights::F32(Csr::new(starts, columns, header.read_all(stream)?)),
            _ => Weights::F64(Csr::new(starts, columns, header.read_all(stream)?)),
        })
    })?;
    let coverage = CoverageFactors {
        row: archive.reals("coverage_row")?.into(),
        column: archive.reals("coverage_column")?.into(),
        entry: archive.reals("coverage_entry")?.into(),
    };
    check_untrusted(&weights, &coverage, &report)?;
    let filters = (version == PROFILED).then(|| read_profile(&mut archive, &mut weights, &mut report)).transpose()?;
    let mut warp = Warp::from_parts(weights, coverage, report, auto_level());
    warp.filters = filters;
    let labels = archive.0.index_for_name("labels.npy").map(|_| archive.long_text("labels")).transpose()?;
    Ok(labels.into_iter().fold(warp, Warp::with_labels))
}

fn read_profile(
    archive: &mut ArchiveReader<impl Read + Seek>,
    weights: &mut Weights,
    report: &mut Report,
) -> CodecResult<Filters> {
    fn read_means<W: Real>(archive: &mut ArchiveReader<impl Read + Seek>, csr: &mut Csr<W>) -> CodecResult<()> {
        let means: Vec<W> = archive.reals("means")?;
        require!(
            means.len() == TERMS * csr.columns.len(),
            "it has {} means for {} weights",
            means.len(),
            csr.columns.len()
        );
        require!(means.iter().all(|mean| (*mean).into().abs() <= LARGEST_MEAN), "one of its means is out of range");
        csr.means = means.into();
        Ok(())
    }
    report.profile = archive.text("profile")?.parse()?;
    require!(report.profile != Profile::Flat, "it has format {PROFILED}, but flat pixels");
    with_csr!(weights, csr => read_means(archive, csr))?;
    let widths: [Vec<f64>; 2] = [archive.reals("source_widths")?, archive.reals("source_heights")?];
    let counts = widths.each_ref().map(Vec::len);
    require!(
        [[0, 0], [report.source.width, report.source.height]].contains(&counts)
            && widths.concat().iter().all(|width| width.is_normal() && *width > 0.0),
        "its source's widths and heights are not those of {} pixels",
        report.source
    );
    Ok(Filters::new(report.source, widths.map(Into::into), report.weighting))
}

impl From<ZipError> for CodecError {
    fn from(error: ZipError) -> Self {
        match error {
            ZipError::Io(error) => error.into(),
            other => Self::content(format!("it is cut off, damaged or not an .npz archive ({other})")),
        }
    }
}

struct ArchiveWriter<W: Write + Seek>(zip::ZipWriter<W>, Progress);

impl<W: Write + Seek> ArchiveWriter<W> {
    fn member<N: Pod>(&mut self, name: &str, kind: char, shape: &[usize], values: &[N]) -> CodecResult<()> {
        let options = SimpleFileOptions::DEFAULT
            .compression_method(zip::CompressionMethod::Stored)
            .large_file(size_of_val(values) >= 1 << 31);
        self.0.start_file(format!("{name}.npy"), options)?;
        npy::write_header(
            &mut self.0,
            kind,
            if shape.is_empty() { size_of_val(values) } else { size_of::<N>() },
            shape,
        )?;
        for part in bytemuck::cast_slice::<N, u8>(values).chunks(BYTES_AT_ONCE) {
            self.1.check()?;
            self.0.write_all(part)?;
        }
        Ok(())
    }

    fn list<N: Pod>(&mut self, name: &str, kind: char, values: &[N]) -> CodecResult<()> {
        self.member(name, kind, &[values.len()], values)
    }

    fn integers(&mut self, name: &str, values: &[usize; 2]) -> CodecResult<()> {
        self.list(name, 'i', &values.map(|value| value as u64))
    }

    fn text(&mut self, name: &str, text: &str) -> CodecResult<()> {
        self.member(name, 'S', &[], text.as_bytes())
    }
}

struct ArchiveReader<R>(zip::ZipArchive<R>);

impl<R: Read + Seek> ArchiveReader<R> {
    fn member<T>(
        &mut self,
        name: &str,
        read: impl FnOnce(&npy::Header, &mut &mut dyn Read) -> CodecResult<T>,
    ) -> CodecResult<T> {
        let outcome = (|| {
            let mut member = match self.0.by_name(&format!("{name}.npy")) {
                Err(ZipError::FileNotFound) => return Err(CodecError::content("it is missing")),
                other => other?,
            };
            let length = member.size();
            let value = read(&npy::Header::read(&mut member, length)?, &mut (&mut member as &mut dyn Read))?;
            // `zip` checks a member's checksum only when a read reaches its end.
            require!(member.read(&mut [0])? == 0, "it is longer than its header says");
            Ok(value)
        })();
        outcome.map_err(|error| match error.at(Path::new(name)) {
            Error::BadFile { reason, .. } => CodecError::content(format!("member '{name}': {reason}")),
            Error::Io { source, .. } => source.into(),
            other => other.into(),
        })
    }

    fn reals<T: Real>(&mut self, name: &str) -> CodecResult<Vec<T>> {
        self.member(name, |header, stream| header.read_all(stream))
    }

    /// Reads an optional member that holds one number from 0 to 1. A missing member gives 0.
    fn fraction_or_zero(&mut self, name: &str) -> CodecResult<f64> {
        if self.0.index_for_name(&format!("{name}.npy")).is_none() {
            return Ok(0.0);
        }
        self.member(name, |header, stream| {
            require!(header.len() == 1, "it has {} values, not 1", header.len());
            let mut value = [0.0];
            header.read_values(stream, &mut value)?;
            require!((0.0..=1.0).contains(&value[0]), "it holds {}, which is not from 0 to 1", value[0]);
            Ok(value[0])
        })
    }

    fn integers<const N: usize>(&mut self, name: &str) -> CodecResult<[u64; N]> {
        self.member(name, |header, stream| {
            require!(header.len() == N, "it has {} values, not {N}", header.len());
            let mut values = [0.0; N];
            header.read_values(stream, &mut values)?;
            require!(values.iter().all(|value: &f64| *value >= 0.0 && value.fract() == 0.0), "it holds {values:?}");
            Ok(values.map(|value| value as u64))
        })
    }

    fn indices(&mut self, name: &str) -> CodecResult<Vec<u32>> {
        self.member(name, |header, stream| {
            require!(matches!(header.kind, 'i' | 'u') && header.shape.len() == 1, "it is not a list of integers");
            let mut indices: Vec<u32> = memory::zeroed(header.len(), "the matrix")?;
            let mut wide = [0.0; 1 << 12];
            for chunk in indices.chunks_mut(wide.len()) {
                header.read_values::<f64>(stream, &mut wide[..chunk.len()])?;
                for (index, value) in chunk.iter_mut().zip(&wide) {
                    *index = *value as u32;
                    require!(f64::from(*index) == *value, "it holds the index {value}, which is out of range");
                }
            }
            Ok(indices)
        })
    }

    fn text(&mut self, name: &str) -> CodecResult<String> {
        self.member(name, |header, stream| {
            require!(
                matches!(header.kind, 'S' | 'U') && header.len() == 1 && header.item_bytes <= 256,
                "it is not a short text"
            );
            let mut bytes = vec![0; header.item_bytes];
            stream.read_exact(&mut bytes)?;
            // Every text here is ASCII, so this reads NumPy's four-byte characters too.
            Ok(bytes.into_iter().filter(|byte| *byte != 0).map(char::from).collect())
        })
    }

    fn long_text(&mut self, name: &str) -> CodecResult<String> {
        self.member(name, |header, stream| {
            require!(header.kind == 'u' && header.item_bytes == 1, "it is not a list of bytes");
            let mut bytes: Vec<u8> = memory::zeroed(header.len(), "a text")?;
            stream.read_exact(&mut bytes)?;
            String::from_utf8(bytes).map_err(CodecError::content)
        })
    }

    fn runs(&mut self, name: &str) -> CodecResult<Vec<Run>> {
        let starts = self.indices(&format!("{name}_start"))?;
        let lengths = self.indices(&format!("{name}_length"))?;
        let fractions = self.reals(&format!("{name}_fraction"))?;
        require!(
            starts.len() == lengths.len() && starts.len() == fractions.len(),
            "its '{name}' members differ in length"
        );
        Ok(starts
            .into_iter()
            .zip(lengths)
            .zip(fractions)
            .map(|((start, length), fraction)| Run { start, length, fraction })
            .collect())
    }
}
