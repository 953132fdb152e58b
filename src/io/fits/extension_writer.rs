//! Writing several images into one FITS file, a few rows at a time.

use std::fs::File;
use std::io::{BufWriter, Cursor, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fits_well::FitsWriter;
use fits_well::io::{BLOCK_SIZE, CARD_SIZE};

use super::Header;
use super::extension::Extension;
use super::tiled::TileWriter;
use super::writing::{write_header, write_padding, write_samples};
use crate::error::ensure;
use crate::geometry::transform::sky::cards::{Cards, records, remove};
use crate::io::pending::Pending;
use crate::io::strips::encode_strips;
use crate::io::{CodecResult, Color, Layout, Rounding, in_file};
use crate::{Real, Result};

/// A FITS file of named image extensions, after an empty primary HDU. As with an
/// [`ImageWriter`](crate::io::ImageWriter), the file appears under its name only at [`finish`](Self::finish).
///
/// ```
/// use fluxwarp::Size;
/// use fluxwarp::io::{ExtensionWriter, Header, ImageReader, Layout, SampleType};
///
/// let path = std::env::temp_dir().join(format!("fluxwarp-example-{}.fits", std::process::id()));
/// let layout = Layout::new(Size::new(2, 1), SampleType::F32);
/// let mut writer = ExtensionWriter::create(&path, &Header::default())?.compressed();
/// for (name, row) in [("SCI", [7.0, 900.0]), ("ERR", [2.5, 30.0])] {
///     writer.begin(name, &layout, &Header::default())?;
///     writer.write_rows(&row)?;
/// }
/// writer.finish()?;
///
/// assert_eq!(ImageReader::open_hdu(&path, &"ERR".parse()?)?.read_frame::<f32>()?, [2.5, 30.0]);
/// # std::fs::remove_file(path).ok();
/// # Ok::<(), fluxwarp::Error>(())
/// ```
pub struct ExtensionWriter {
    path: PathBuf,
    file: BufWriter<File>,
    pending: Pending,
    compresses: bool,
    image: Option<OpenImage>,
    /// The tables that the images' cards name, which are written after the last image.
    tables: Vec<Arc<Extension>>,
    rounding: Rounding,
}

struct OpenImage {
    layout: Layout,
    values_to_come: usize,
    tiles: Option<TileWriter>,
}

impl ExtensionWriter {
    /// Starts a file whose primary HDU has these cards.
    pub fn create(path: impl AsRef<Path>, primary: &Header) -> Result<Self> {
        let path = path.as_ref();
        in_file(path, || {
            let (pending, file) = Pending::create(path)?;
            let mut writer = FitsWriter::new(BufWriter::new(file));
            writer.write_empty_primary(Some(&primary.for_writing()))?;
            let (file, rounding) = (writer.into_inner(), Rounding::default());
            Ok(Self { path: path.into(), file, pending, compresses: false, image: None, tables: Vec::new(), rounding })
        })
    }

    /// Turns on lossless tile compression (`GZIP_2`) for every image begun after this call.
    #[must_use]
    pub fn compressed(self) -> Self {
        Self { compresses: true, ..self }
    }

    /// Starts the next image, which must be grey. The previous image must be complete.
    pub fn begin(&mut self, name: &str, layout: &Layout, header: &Header) -> Result<()> {
        self.check_complete()?;
        ensure!(layout.color == Color::Gray, Unsupported, "an extension holds a grey image or a stack of them");
        let mut header = header.clone();
        header.set_text("EXTNAME", name)?;
        let Self { file, compresses, .. } = self;
        self.image = Some(in_file(&self.path, || {
            let layout = layout.clone().checked()?;
            let tiles = compresses.then(|| TileWriter::begin(file, &layout, &header)).transpose()?;
            if tiles.is_none() {
                let sides: Vec<usize> = layout.shape().into_iter().rev().collect();
                let mut cards = Cards::new();
                cards.set("XTENSION", "IMAGE")?.set("BITPIX", bitpix(&layout))?;
                file.write_all(&extension_header(cards, &sides, &Cards::new(), &layout, &header)?)?;
            }
            Ok(OpenImage { values_to_come: layout.frames().saturating_mul(layout.frame_len()), layout, tiles })
        })?);
        for table in &header.extensions {
            if !self.tables.iter().any(|own| Arc::ptr_eq(own, table)) {
                self.tables.push(table.clone());
            }
        }
        Ok(())
    }

    /// Appends whole rows to the image that was begun. For an integer type, values are rounded and clipped.
    pub fn write_rows<T: Real>(&mut self, rows: &[T]) -> Result<()> {
        let Self { path, file, image, rounding, .. } = self;
        let fits = |image: &&mut OpenImage| {
            rows.len().is_multiple_of(image.layout.size.width) && rows.len() <= image.values_to_come
        };
        let Some(OpenImage { layout, values_to_come, tiles }) = image.as_mut().filter(fits) else {
            let message = format!("{} values are not whole rows of what is left of an image", rows.len());
            return Err(crate::Error::ShapeMismatch(message));
        };
        in_file(path, || {
            encode_strips(rows, layout, 1.0, false, rounding, &mut |bytes| match tiles {
                Some(tiles) => tiles.write(file, bytes),
                None => write_samples(file, layout.sample, bytes),
            })?;
            *values_to_come -= rows.len();
            match (*values_to_come, tiles) {
                (0, Some(tiles)) => tiles.end(file),
                (0, None) => write_padding(file, layout.bytes()),
                _ => Ok(()),
            }
        })?;
        image.take_if(|image| image.values_to_come == 0);
        in_file(path, || Ok(file.flush()?))
    }

    /// Does the slow part of [`finish`](Self::finish), after which a job can still be cancelled.
    pub(in crate::io) fn sync(&mut self) -> Result<()> {
        self.check_complete()?;
        in_file(&self.path, || {
            self.tables.drain(..).try_for_each(|table| table.write(&mut self.file))?;
            self.file.flush()?;
            Ok(self.pending.sync()?)
        })
    }

    /// Gives the file its name, replacing any existing file of that name.
    pub fn finish(mut self) -> Result<Rounding> {
        self.sync()?;
        drop(self.file);
        in_file(&self.path, || Ok(self.pending.commit()?))?;
        Ok(self.rounding)
    }

    fn check_complete(&self) -> Result<()> {
        let missing = self.image.as_ref().map_or(0, |image| image.values_to_come);
        ensure!(missing == 0, ShapeMismatch, "the last image still lacks {missing} values");
        Ok(())
    }
}

pub(super) fn bitpix(layout: &Layout) -> i64 {
    let bits = 8 * layout.sample.bytes() as i64;
    if layout.sample.kind() == 'f' { -bits } else { bits }
}

/// Renders an extension's header. In order it has `cards` (XTENSION and BITPIX), the axes, `of_kind` (the cards that
/// this kind of extension needs) and the image's own cards. `fits-well` renders a header only together with all its
/// data, so the last axis is rendered as 0, and its true length is patched in.
pub(super) fn extension_header(
    mut cards: Cards,
    sides: &[usize],
    of_kind: &Cards,
    layout: &Layout,
    header: &Header,
) -> CodecResult<Vec<u8>> {
    cards.set("NAXIS", sides.len() as i64)?;
    for (axis, side) in (1..).zip(sides) {
        cards.set(&*format!("NAXIS{axis}"), if axis == sides.len() { 0 } else { *side as i64 })?;
    }
    cards.set("PCOUNT", 0)?.set("GCOUNT", 1)?;
    // Render the image's cards as a primary header first, which drops any that described the source file's structure.
    let mut primary = Vec::new();
    write_header(&mut primary, layout, header)?;
    let mut own = Cards::parse(&primary)?;
    remove(&mut own, |name| ["SIMPLE", "BITPIX", "EXTEND"].contains(&name) || name.starts_with("NAXIS"))?;
    for record in records(of_kind).into_iter().chain(records(&own)) {
        cards.insert_record(cards.len(), record)?;
    }
    let mut writer = FitsWriter::new(Cursor::new(Vec::new()));
    writer.write_raw_hdu(&cards, &[])?;
    // Skip the empty primary HDU that `FitsWriter` puts first.
    let mut blocks = writer.into_inner().into_inner().split_off(BLOCK_SIZE);
    put_count(&mut blocks, 2 + sides.len(), sides[sides.len() - 1] as u64);
    Ok(blocks)
}

/// Replaces the value of one of the mandatory cards, whose order and columns the standard fixes.
pub(super) fn put_count(blocks: &mut [u8], card: usize, count: u64) {
    blocks[card * CARD_SIZE..][10..30].copy_from_slice(format!("{count:>20}").as_bytes());
}

impl std::fmt::Debug for ExtensionWriter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ExtensionWriter").field("path", &self.path).finish_non_exhaustive()
    }
}
