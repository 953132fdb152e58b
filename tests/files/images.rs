//! `ImageReader`.

use fluxwarp::io::{Color, Hdu, Header, ImageReader, ReadOptions, SampleType};
use fluxwarp::{Cause, Error, Rect, Size};

use crate::bytes::{flat_jpeg, gzipped, hdu, hdu_of_doubles, npy, png, tiff};
use crate::{Folder, assert_close, assert_refused};

/// The shape, the sample type and the values of every frame.
fn contents(mut reader: ImageReader) -> (Vec<usize>, SampleType, Vec<f64>) {
    let layout = reader.layout().clone();
    let values = (0..layout.frames()).flat_map(|_| reader.read_frame::<f64>().unwrap()).collect();
    (layout.shape(), layout.sample, values)
}

fn read(bytes: impl AsRef<[u8]>) -> (Vec<usize>, SampleType, Vec<f64>) {
    let folder = Folder::new();
    contents(folder.open(bytes).unwrap())
}

#[test]
fn fits_values_are_big_endian_scaled_and_blanked() {
    let shorts = [0x80, 0x00, 0xff, 0xfe, 0x01, 0x00];
    for (bitpix, cards, data, sample, expected) in [
        (8, "", &[0, 128, 255][..], SampleType::U8, [0.0, 128.0, 255.0]),
        (8, "BZERO=-128", &[0, 128, 255], SampleType::I8, [-128.0, 0.0, 127.0]),
        (16, "", &shorts, SampleType::I16, [-32768.0, -2.0, 256.0]),
        (16, "BZERO=32768", &shorts, SampleType::U16, [0.0, 32766.0, 33024.0]),
        (16, "BSCALE=0.5;BZERO=10;BLANK=-32768", &shorts, SampleType::F32, [f64::NAN, 9.0, 138.0]),
        (-32, "", &[0x3f, 0x80, 0, 0, 0xc0, 0x20, 0, 0, 0x7f, 0xc0, 0, 0], SampleType::F32, [1.0, -2.5, f64::NAN]),
    ] {
        let (shape, found, values) = read(hdu(true, bitpix, &[3, 1], cards, data));
        assert_eq!((shape, found), (vec![1, 3], sample), "{bitpix} {cards}");
        assert_close(&values, &expected, 0.0);
    }
}

#[test]
fn a_fits_cube_is_read_in_frames_or_parts_whether_gzipped_or_not() {
    let cube = hdu(true, 8, &[4, 3, 2], "", &(0..24).collect::<Vec<_>>());
    let folder = Folder::new();
    for bytes in [gzipped(&cube), cube] {
        let mut reader = folder.open(bytes).unwrap();
        let part = Rect::whole(Size::new(2, 2));
        assert_eq!(reader.read_part::<f32>(1, part).unwrap(), [12.0, 13.0, 16.0, 17.0]);
        assert_refused(reader.read_part::<f32>(2, part), Cause::ShapeMismatch, "no frame 2");
        assert_eq!(contents(reader), (vec![2, 3, 4], SampleType::U8, (0..24).map(f64::from).collect()));
    }
}

#[test]
fn an_hdu_is_chosen_by_number_name_or_version_and_inherits_the_primary_cards() {
    let image = |cards, value| hdu_of_doubles(false, &[1, 1], cards, &[value]);
    let hdus = [
        hdu(true, 8, &[], "EXPTIME=30", &[]),
        image("EXTNAME='SCI';EXTVER=1", 1.0),
        image("EXTNAME='ERR'", 2.0),
        image("EXTNAME='SCI';EXTVER=2;BUNIT='Jy'", 3.0),
    ];
    let folder = Folder::new();
    let path = folder.put("a.fits", hdus.concat());
    for (name, value) in [("a.fits", 1.0), ("a.fits[2]", 2.0), ("a.fits[err]", 2.0), ("a.fits[SCI,2]", 3.0)] {
        assert_eq!(folder.read(name), [value], "{name}");
    }
    let reader = ImageReader::open_hdu(&path, &Hdu::Index(3)).unwrap();
    assert_eq!(reader.image_hdus().iter().map(|(number, _)| *number).collect::<Vec<_>>(), [1, 2, 3]);
    let text = reader.header_text().unwrap().unwrap();
    assert!(text.lines().all(|card| card.len() == 80) && text.trim_end().ends_with("\nEND"), "{text}");
    for header in [reader.header().unwrap(), &Header::parse(&text).unwrap()] {
        let found = (header.number("EXPTIME"), header.text("BUNIT"), header.size());
        assert_eq!(found, (Some(30.0), Some("Jy"), Some(Size::new(1, 1))));
    }
    for wanted in ["0", "9", "DQ", "SCI,3"] {
        let outcome = ImageReader::open_hdu(&path, &wanted.parse().unwrap());
        assert_refused(outcome, Cause::BadFile, "its images are in HDU 1 SCI, 2 ERR, 3 SCI");
    }
}

#[test]
fn npy_arrays_keep_their_byte_order_and_their_axis_order() {
    let data = [0xff, 0xfe, 0, 1, 0, 2, 0, 3];
    assert_eq!(read(npy(">i2", false, "(2, 2)", &data)), (vec![2, 2], SampleType::I16, vec![-2.0, 1.0, 2.0, 3.0]));
    assert_eq!(read(npy("<u2", false, "(1, 4)", &data)).2, [65279.0, 256.0, 512.0, 768.0]);
    // In Fortran's order the first axis is the fastest.
    let counting: Vec<u8> = (0..8).collect();
    assert_eq!(read(npy("|u1", true, "(2, 2, 2)", &counting)).2, [0.0, 4.0, 2.0, 6.0, 1.0, 5.0, 3.0, 7.0]);
    assert_eq!(read(npy("<f2", false, "(1, 2)", &[0x00, 0x3c, 0x00, 0xc1])).2, [1.0, -2.5]);
}

#[test]
fn a_channel_axis_turns_interleaved_values_into_planes() {
    let folder = Folder::new();
    let open = || folder.open(npy("|u1", false, "(1, 2, 3)", &[1, 2, 3, 4, 5, 6])).unwrap();
    let reader = open().with_channel_axis(-1).unwrap();
    assert_eq!((reader.layout().color, reader.layout().stored_shape()), (Color::Rgb, vec![1, 2, 3]));
    assert_eq!(contents(reader), (vec![3, 1, 2], SampleType::U8, vec![1.0, 4.0, 2.0, 5.0, 3.0, 6.0]));
    assert_refused(open().with_channel_axis(3), Cause::ShapeMismatch, "axis 3 cannot be its channels");
}

#[test]
fn png_depths_filters_palettes_and_alpha() {
    assert_eq!(
        read(png([2, 1], 16, 0, &[], &[0, 1, 2, 255, 255])),
        (vec![1, 2], SampleType::U16, vec![258.0, 65535.0])
    );
    // Filter 1 adds the pixel to the left, and filter 2 the one above.
    assert_eq!(read(png([2, 2], 8, 0, &[], &[1, 10, 5, 2, 1, 2])).2, [10.0, 15.0, 11.0, 17.0]);
    let (shape, _, planes) = read(png([2, 1], 8, 6, &[], &[0, 1, 2, 3, 4, 5, 6, 7, 8]));
    assert_eq!((shape, planes), (vec![4, 1, 2], vec![1.0, 5.0, 2.0, 6.0, 3.0, 7.0, 4.0, 8.0]));
    assert_eq!(read(png([2, 1], 8, 3, &[1, 2, 3, 7, 8, 9], &[0, 1, 0])).2, [7.0, 1.0, 8.0, 2.0, 9.0, 3.0]);

    let folder = Folder::new();
    let packed = folder.open(png([4, 1], 2, 0, &[], &[0, 0b0001_1011])).unwrap();
    assert_eq!(packed.metadata().white(SampleType::U8), 3.0);
    assert_eq!(contents(packed).2, [0.0, 1.0, 2.0, 3.0]);
}

#[test]
fn tiff_samples_compression_and_missing_mark() {
    const SIGNED: (u16, u16) = (339, 2);
    const PACK_BITS: (u16, u16) = (259, 32773);
    assert_eq!(
        read(tiff([2, 1], 12, &[], "", &[0x12, 0x3f, 0xff])),
        (vec![1, 2], SampleType::U16, vec![291.0, 4095.0])
    );
    // In PackBits, -2 repeats the next byte three times, and 1 copies the next two.
    assert_eq!(read(tiff([5, 1], 8, &[PACK_BITS], "", &[0xfe, 7, 1, 8, 9])).2, [7.0, 7.0, 7.0, 8.0, 9.0]);

    let folder = Folder::new();
    let marked = folder.open(tiff([2, 1], 16, &[SIGNED], "-9", &[0xff, 0xf7, 1, 0])).unwrap();
    assert_eq!(marked.metadata().nodata(), Some(-9.0));
    assert_eq!(contents(marked), (vec![1, 2], SampleType::I16, vec![-9.0, 256.0]));
}

#[test]
fn an_orientation_tag_turns_the_image_unless_the_stored_order_is_asked_for() {
    // Under orientation 6, row 0 is the right-hand side and column 0 is the top.
    let folder = Folder::new();
    let path = folder.put("turned.tif", tiff([3, 2], 8, &[(274, 6)], "", &[1, 2, 3, 4, 5, 6]));
    let shown = contents(ImageReader::open(&path).unwrap());
    assert_eq!((shown.0, shown.2), (vec![3, 2], vec![4.0, 1.0, 5.0, 2.0, 6.0, 3.0]));
    let mut options = ReadOptions::default();
    options.stored_order = true;
    let stored = contents(ImageReader::open_with(&path, &options).unwrap());
    assert_eq!((stored.0, stored.2), (vec![2, 3], vec![1.0, 2.0, 3.0, 4.0, 5.0, 6.0]));
}

#[test]
fn a_jpeg_block_is_an_eighth_of_its_dc_term_above_128() {
    assert_eq!(read(flat_jpeg()), (vec![8, 8], SampleType::U8, vec![128.0 + 80.0 * 8.0 / 8.0; 64]));
}

#[test]
fn bad_files_and_bad_calls_are_refused_by_name() {
    let folder = Folder::new();
    let missing = ImageReader::open(folder.path("missing.fits"));
    assert!(matches!(missing, Err(Error::Io { source, .. }) if source.kind() == std::io::ErrorKind::NotFound));
    for (bytes, saying) in [
        (Vec::new(), "the file is empty"),
        (b"GIF89a".to_vec(), "not a FITS, TIFF, PNG, JPEG or .npy file"),
        (npy("|u1", false, "(4,)", &[0; 4]), "at least two axes"),
        (npy("<f8", false, "(100000, 100000)", &[0; 8]), "cut off"),
        (hdu(true, 8, &[], "", &[]), "no image"),
    ] {
        assert_refused(folder.open(bytes), Cause::BadFile, saying);
    }

    let path = folder.put("a.npy", npy("|u1", false, "(1, 1)", &[7]));
    assert_refused(ImageReader::open_hdu(&path, &Hdu::Index(1)), Cause::BadFile, "no HDU to choose");
    let mut reader = ImageReader::open(&path).unwrap();
    assert_eq!((reader.header_text().unwrap(), reader.read_frame::<f32>().unwrap()), (None, vec![7.0]));
    assert_refused(reader.read_frame::<f32>(), Cause::InvalidInput, "no more than 1 frame");
    assert_refused(reader.read_part::<f32>(0, Rect::whole(Size::new(1, 1))), Cause::Unsupported, "only a FITS image");
    assert_refused(reader.wcs(), Cause::InvalidInput, "world coordinates");
}

#[test]
fn a_file_that_is_cut_short_never_gives_wrong_values() {
    let (folder, values) = (Folder::new(), [1, 2, 3, 4]);
    for whole in [
        npy("|u1", false, "(1, 4)", &values),
        png([4, 1], 8, 0, &[], &[0, 1, 2, 3, 4]),
        tiff([4, 1], 8, &[], "", &values),
        hdu(true, 8, &[4, 1], "", &values)[..2884].to_vec(),
    ] {
        let lengths = (0..whole.len()).rev().take(150).chain(0..20);
        for length in lengths {
            match folder.open(&whole[..length]).and_then(|mut reader| reader.read_frame::<f32>()) {
                Ok(frame) => assert_eq!(frame, [1.0, 2.0, 3.0, 4.0], "{length} of {:?}", &whole[..4]),
                Err(error) => assert_eq!(error.cause(), Cause::BadFile, "{error}"),
            }
        }
    }
}
