//! `InputReader` and `OutputWriter`: a warp from files to files.

use std::path::Path;

use fluxwarp::io::{Header, InputReader, OutputFiles, OutputWriter, ReadOptions, SampleType, check_distinct};
use fluxwarp::{Cause, Geometry, Options, Progress, Size, Transform};

use crate::bytes::npy;
use crate::{Folder, assert_refused};

#[test]
fn a_masked_stack_is_binned_into_its_files_and_clipping_is_reported() {
    let folder = Folder::new();
    let image = folder.open(npy("|u1", false, "(2, 1, 4)", &[1, 2, 3, 4, 200, 100, 7, 8])).unwrap();
    let mask = folder.put("mask.npy", npy("|u1", false, "(1, 4)", &[0, 0, 0, 1]));
    let mut reader = InputReader::new(image, &ReadOptions::default()).mask(&mask).unwrap();

    let (source, target) = (Size::new(4, 1), Size::new(2, 1));
    let geometry = Geometry::new(Transform::resize(source, target).unwrap(), source, target).unwrap();
    let mut files = OutputFiles::new(folder.path("out.fits"));
    (files.coverage, files.depth) = (Some(folder.path("coverage.npy")), Some(SampleType::U8));
    let mut writer =
        OutputWriter::<f32>::create(&files, reader.image(), target, &Header::default(), Default::default()).unwrap();
    for _ in 0..2 {
        let warp =
            reader.with_next_frame(|frame| fluxwarp::warp_into(frame, writer.output(), &geometry, &Options::new()));
        warp.unwrap().unwrap();
        writer.write_frame().unwrap();
        assert!(!files.image.exists());
    }
    let report = writer.finish(true, &Progress::new()).unwrap();
    assert_eq!((folder.read("out.fits"), folder.read("coverage.npy")), (vec![3.0, 3.0], vec![1.0, 0.5]));
    assert_eq!(report.flux_lost, 300.0 - 255.0);
    assert!(matches!(&report.warnings[..], [only] if only.contains("1 values were CLIPPED")), "{report:?}");
    let narrow = folder.put("narrow.npy", npy("|u1", false, "(1, 3)", &[1; 3]));
    assert_refused(reader.weights(narrow), Cause::ShapeMismatch, "the weight image");
}

#[test]
fn a_batch_names_its_files_after_each_input() {
    let mut files = OutputFiles::new("out");
    files.coverage = Some("cov.tif".into());
    for (input, ending, image) in
        [("in/a.fits.gz[SCI]", None, "a.fits"), ("a.jpg", None, "a.tif"), ("a.png", Some(".npy"), "a.npy")]
    {
        let own = files.for_input(input.as_ref(), ending);
        assert_eq!(own.paths().collect::<Vec<_>>(), ["a.cov.tif", image].map(|name| Path::new("out").join(name)));
    }
}

#[test]
fn an_output_may_not_be_an_input_or_another_output_under_another_spelling() {
    let folder = Folder::new();
    let [input, output] = [folder.put("a.fits", ""), folder.path("b.fits")];
    check_distinct([&input], [&output]).unwrap();
    assert_refused(check_distinct([folder.path("./a.fits[1]")], [&input]), Cause::InvalidInput, "also an input");
    assert_refused(check_distinct([&input], [output, folder.path("./b.fits")]), Cause::InvalidInput, "two results");
}
