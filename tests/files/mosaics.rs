//! `FitsMosaic`. The frames share one projection and lie whole pixels apart, so every expected value is a plain mean.

use std::path::PathBuf;

use fluxwarp::io::{FitsMosaic, Hdu, ImageReader, OutputFiles};
use fluxwarp::{Background, Cause, Combine, Error, Options, Precision, Progress, Size};

use crate::bytes::{gzipped, hdu, hdu_of_doubles, npy};
use crate::{Folder, assert_close, assert_refused};

/// Sky positions are followed to 1e-8 pixel.
const TOLERANCE: f64 = 1e-6;

/// The cards of a frame whose first column is column `left` of a common grid.
fn sky(left: i32, more: &str) -> String {
    let projection = "CTYPE1='RA---TAN';CTYPE2='DEC--TAN';CRVAL1=150;CRVAL2=30;CDELT1=-0.001;CDELT2=0.001";
    format!("{projection};CRPIX1={};CRPIX2=1;{more}", 1 - left)
}

/// A file whose image is one row.
fn frame(folder: &Folder, name: &str, left: i32, cards: &str, row: &[f64]) -> PathBuf {
    folder.put(name, hdu_of_doubles(true, &[row.len(), 1], &sky(left, cards), row))
}

fn named(name: &str) -> Option<Hdu> {
    Some(name.parse().unwrap())
}

#[test]
fn frames_become_rates_and_are_weighted_by_their_cards() {
    let folder = Folder::new();
    let short = frame(&folder, "a.fits", 0, "EXPTIME=10;BUNIT='adu';GAIN=2;OBJECT='M 1';AIRMASS=1.1", &[10.0; 3]);
    let long = frame(&folder, "b.fits", 2, "EXPTIME=30;BUNIT='adu';GAIN=2;OBJECT='M 1';AIRMASS=1.4", &[150.0; 3]);
    let mut files = OutputFiles::new(folder.path("m.fits"));
    files.weight_map = Some(folder.path("w.npy"));
    let mut job = FitsMosaic::new([&short, &long]);
    (job.exposure_keyword, job.weight_keyword) = (Some("EXPTIME".into()), Some("EXPTIME".into()));
    let report = job.write(&files).unwrap();

    assert_close(&folder.read("m.fits"), &[1.0, 1.0, (10.0 + 150.0) / 40.0, 5.0, 5.0], TOLERANCE);
    assert_close(&folder.read("w.npy"), &[10.0, 10.0, 40.0, 30.0, 30.0], TOLERANCE);
    assert_eq!((report.size, report.precision, &report.warnings[..]), (Size::new(5, 1), Precision::F64, &[][..]));
    assert_close(&[report.ledger.flux_in, report.ledger.flux_out], &[480.0; 2], TOLERANCE);
    let written = ImageReader::open(&files.image).unwrap();
    for header in [&report.header, written.header().unwrap()] {
        assert_eq!(["BUNIT", "OBJECT"].map(|card| header.text(card)), [Some("adu/s"), Some("M 1")]);
        let numbers = ["EXPTIME", "NCOMBINE", "GAIN", "AIRMASS"].map(|card| header.number(card));
        assert_eq!(numbers, [Some(40.0), Some(2.0), None, None]);
    }
    assert!(job.may_be_frame(&short) && !job.may_be_frame(&files.image));
    assert_eq!(folder.names(), ["a.fits", "b.fits", "m.fits", "w.npy"]);
}

#[test]
fn each_chip_has_the_errors_mask_and_flags_of_its_own_version() {
    let image = |name: &str, chip: i32, row: [f64; 2]| {
        hdu_of_doubles(false, &[2, 1], &sky(2 * (chip - 1), &format!("EXTNAME='{name}';EXTVER={chip}")), &row)
    };
    let hdus = [
        hdu(true, 8, &[], "", &[]),
        image("SCI", 1, [1.0, 2.0]),
        image("SCI", 2, [3.0, 4.0]),
        image("ERR", 2, [4.0, 4.0]),
        image("ERR", 1, [0.5, 0.5]),
        image("DQ", 2, [16.0, 0.0]),
        image("DQ", 1, [0.0, 64.0]),
    ];
    let folder = Folder::new();
    let mut job = FitsMosaic::new([folder.put("f.fits", hdus.concat())]);
    job.hdu = "SCI,*".parse().unwrap();
    (job.error_hdu, job.mask_hdu, job.flags_hdu) = (named("ERR"), named("DQ"), named("DQ"));
    (job.bad_bits, job.inverse_variance, job.extensions) = (Some(16), true, true);
    let mut files = OutputFiles::new(folder.path("m.fits"));
    files.fill = Some(-1.0);
    for compress in [false, true] {
        files.compress = compress;
        let report = job.write(&files).unwrap();
        assert!(matches!(&report.frames[..], [_, (name, _)] if name.ends_with("f.fits[2]")), "{report:?}");
        assert_close(&folder.read("m.fits[SCI]"), &[1.0, 2.0, -1.0, 4.0], TOLERANCE);
        assert_close(&folder.read("m.fits[ERR]"), &[0.5, 0.5, 0.0, 4.0], TOLERANCE);
        assert_close(&folder.read("m.fits[WHT]"), &[4.0, 4.0, 0.0, 1.0 / 16.0], TOLERANCE);
        assert_eq!(folder.read("m.fits[DQ]"), [0.0, 64.0, 0.0, 0.0]);
    }
}

#[test]
fn weight_files_lie_beside_gzipped_frames_and_are_not_taken_for_frames() {
    let folder = Folder::new();
    let inputs = [
        folder.put("a.fits.gz", gzipped(&hdu_of_doubles(true, &[2, 1], &sky(0, ""), &[1.0, 1.0]))),
        frame(&folder, "a.weight.fits", 0, "", &[1.0, 3.0]),
        frame(&folder, "b.fits", 0, "", &[5.0, 5.0]),
        frame(&folder, "b.weight.fits", 0, "", &[3.0, 1.0]),
    ];
    let mut job = FitsMosaic::new(&inputs);
    (job.weight_suffix, job.frame_weights) = (Some(".weight.fits".into()), Some(vec![3.0, 1.0]));
    job.write(&OutputFiles::new(folder.path("m.npy"))).unwrap();
    assert_close(&folder.read("m.npy"), &[(3.0 + 15.0) / 6.0, (9.0 + 5.0) / 10.0], TOLERANCE);
    assert_eq!(folder.names().len(), inputs.len() + 1);
}

#[test]
fn skies_are_matched_and_an_outlier_is_clipped_on_a_given_grid() {
    let folder = Folder::new();
    let inputs = [10.0, 20.0, 60.0].map(|level| {
        let mut values = [level; 256];
        values[100] += if level == 20.0 { 5000.0 } else { 0.0 };
        folder.put(&format!("{level}.fits"), hdu_of_doubles(true, &[16, 16], &sky(0, ""), &values))
    });
    let mut job = FitsMosaic::new(&inputs);
    (job.to, job.size, job.precision) = (Some(inputs[0].clone()), Some(Size::new(16, 12)), Some(Precision::F32));
    (job.background, job.combine) = (Background::Match, Combine::Clip);
    let report = job.write(&OutputFiles::new(folder.path("m.fits"))).unwrap();
    assert_close(&folder.read("m.fits"), &[30.0; 16 * 12], TOLERANCE);
    let skies: Vec<f64> = report.frames.iter().map(|(_, frame)| frame.sky.as_ref().unwrap().mean()).collect();
    assert_close(&skies, &[-20.0, -10.0, 30.0], TOLERANCE);
    assert_eq!((report.frames[1].1.rejected, report.precision), (1, Precision::F32));
}

#[test]
fn warnings_come_before_the_work_and_cancelling_leaves_the_old_file() {
    let folder = Folder::new();
    let inputs = [("a.fits", "EXPTIME=10"), ("b.fits", "EXPTIME=30")]
        .map(|(name, cards)| frame(&folder, name, 0, cards, &[1.0; 2]));
    let (files, progress) = (OutputFiles::new(folder.put("m.fits", "old")), Progress::new());
    let mut job = FitsMosaic::new(inputs);
    job.options = Options::new().progress(progress.clone());
    let outcome = job.write_with_warnings(&files, |_| progress.cancel());
    assert!(matches!(outcome, Err(Error::Cancelled)), "{outcome:?}");
    assert_eq!((std::fs::read(&files.image).unwrap(), folder.names().len()), (b"old".to_vec(), 3));

    let (mut heard, progress) = (Vec::new(), Progress::new());
    job.options = Options::new().progress(progress.clone());
    let report = job.write_with_warnings(&files, |warning| heard.push(warning.to_owned())).unwrap();
    assert!(matches!(&heard[..], [only] if only.contains("from 10 to 30") && !only.contains("--")), "{heard:?}");
    assert_eq!((report.warnings, progress.fraction()), (heard, 1.0));
}

#[test]
fn bad_options_and_bad_frames_are_refused_by_name_and_nothing_is_written() {
    let folder = Folder::new();
    let good = frame(&folder, "a.fits", 0, "", &[1.0; 2]);
    let array = folder.put("b.npy", npy("|u1", false, "(1, 2)", &[1, 1]));
    frame(&folder, "a.wide.fits", 0, "", &[0.0; 3]);
    let (job, before) = (|| FitsMosaic::new([&good]), folder.names());
    let with = |change: fn(&mut FitsMosaic)| {
        let mut job = job();
        change(&mut job);
        job
    };
    for (job, cause, saying) in [
        (with(|job| (job.variance_hdu, job.error_hdu) = (named("VAR"), named("ERR"))), Cause::InvalidInput, "only one"),
        (FitsMosaic::default(), Cause::InvalidInput, "at least one frame"),
        (with(|job| job.frame_weights = Some(vec![1.0, 2.0])), Cause::InvalidInput, "2 frame weights for 1 frames"),
        (with(|job| job.frame_weights = Some(vec![f64::NAN])), Cause::InvalidInput, "must be finite"),
        (with(|job| job.error_hdu = named("ERR")), Cause::InvalidInput, "no use"),
        (with(|job| job.inverse_variance = true), Cause::InvalidInput, "`error_hdu`"),
        (with(|job| job.bad_bits = Some(4)), Cause::InvalidInput, "`mask_hdu`"),
        (with(|job| job.wrap = fluxwarp::Wrap::X), Cause::InvalidInput, "needs `to`"),
        (with(|job| job.tolerance = Some(5.0)), Cause::InvalidInput, "must be"),
        (
            with(|job| job.exposure_keyword = Some("EXPTIME".into())),
            Cause::InvalidInput,
            "a.fits: it has no number under EXPTIME",
        ),
        (with(|job| job.mask_hdu = named("DQ")), Cause::BadFile, "named 'DQ'"),
        (with(|job| job.mask_suffix = Some(".missing.fits".into())), Cause::Io, "a.missing.fits"),
        (with(|job| job.mask_suffix = Some(".wide.fits".into())), Cause::ShapeMismatch, "the mask"),
        (FitsMosaic::new([&good, &array]), Cause::InvalidInput, "b.npy has no world coordinates"),
    ] {
        assert_refused(job.write(&OutputFiles::new(folder.path("m.fits"))), cause, saying);
    }
    assert_refused(job().write(&OutputFiles::new(&good)), Cause::InvalidInput, "also an input");
    assert_refused(job().write(&OutputFiles::new(folder.path("m.gif"))), Cause::Unsupported, "cannot write");
    assert_refused(job().write(&OutputFiles::new(folder.path("no/m.fits"))), Cause::Io, "no folder");
    let tiff = OutputFiles::new(folder.path("m.tif"));
    assert_refused(with(|job| job.extensions = true).write(&tiff), Cause::InvalidInput, "a .fits file");
    assert_eq!(folder.names(), before);
}
