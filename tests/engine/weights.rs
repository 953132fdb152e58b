//! Weights files.

use std::io::{Cursor, Read, Write};

use fluxwarp::{Backend, Geometry, Precision, Transform, Warp, Weighting};

use crate::support::*;

/// Written by `fluxwarp weights format-1.npz --affine 1,0,0.25,0,2,0 --source-size 3x2 --size 3x4`. Never rewrite it.
const FORMAT_1: &[u8] = include_bytes!("../fixtures/format-1.npz");

#[test]
fn format_1_opens_whole() {
    let warp = Warp::from_bytes(FORMAT_1).unwrap();
    assert_eq!((warp.source_size(), warp.target_size()), (size(3, 2), size(3, 4)));
    assert_eq!((warp.weighting(), warp.precision()), (Weighting::Flux, Precision::F64));
    assert_eq!(warp.report().backend(), Backend::Cpu);
    // A pixel keeps three quarters in its column and gives one to the next, each shared between two rows.
    let image = [8.0, 16.0, 32.0, 80.0, 160.0, 320.0];
    let warped = warp.apply(&image).unwrap();
    assert_eq!(warped, [3.0, 7.0, 14.0, 3.0, 7.0, 14.0, 30.0, 70.0, 140.0, 30.0, 70.0, 140.0]);
    assert_eq!(warp.coverage::<f64>().unwrap(), [0.75, 1.0, 1.0].repeat(4));
    assert_eq!(warp.report().ledger(&image, &warped).unwrap().flux_outside, 88.0);
}

#[test]
fn everything_comes_back() {
    let torn = Transform::from_fn(|x, y| (x * 1.1 - 2.0 + (y / 3.0).sin(), y + (x - 1.5).sqrt()));
    let image = noise(12 * 9, 1);
    for transform in [torn.clone(), torn.backward()] {
        let geometry = Geometry::new(transform, size(12, 9), size(10, 11)).unwrap();
        for (&weighting, &precision) in Weighting::ALL.iter().flat_map(|w| Precision::ALL.iter().map(move |p| (w, p))) {
            let saved = Warp::new(&geometry, &cpu().weighting(weighting).precision(precision)).unwrap();
            let loaded = Warp::from_bytes(&saved.to_bytes().unwrap()).unwrap();
            let all = |warp: &Warp| {
                let ledger = warp.report().ledger(&image, &warp.apply(&image).unwrap()).unwrap();
                (entries(warp), warp.coverage::<f64>().unwrap(), ledger, warp.report().counts(), warp.weighting())
            };
            assert_eq!(all(&loaded), all(&saved));
        }
    }
}

/// The fixture with the end of one member overwritten, and its checksum made right.
fn with_ending(member: &str, ending: &[u8]) -> Vec<u8> {
    let (mut old, mut new) =
        (zip::ZipArchive::new(Cursor::new(FORMAT_1)).unwrap(), zip::ZipWriter::new(Cursor::new(vec![])));
    for index in 0..old.len() {
        let (mut file, mut bytes) = (old.by_index(index).unwrap(), Vec::new());
        file.read_to_end(&mut bytes).unwrap();
        let name = String::from_utf8(file.name_raw().to_vec()).unwrap();
        if name == format!("{member}.npy") {
            bytes.splice(bytes.len() - ending.len().., ending.iter().copied());
        }
        new.start_file(name, zip::write::SimpleFileOptions::DEFAULT).unwrap();
        new.write_all(&bytes).unwrap();
    }
    new.finish().unwrap().into_inner()
}

#[test]
fn wrong_contents_are_refused_by_name() {
    let cases: [(&str, &[u8], &str); 13] = [
        ("fluxwarp_version", &3u64.to_le_bytes(), "upgrade"),
        ("indices", &6i32.to_le_bytes(), "6 columns"),
        ("indices", &(-1i32).to_le_bytes(), "out of range"),
        ("indices", &0i32.to_le_bytes(), "out of order"),
        ("indptr", &99i32.to_le_bytes(), "indptr"),
        ("data", &f64::NAN.to_le_bytes(), "finite"),
        ("data", &(-0.5f64).to_le_bytes(), "negative"),
        ("source_shape", &4u64.to_le_bytes(), "shape"),
        ("target_shape", &0u64.to_le_bytes(), "target"),
        ("weighting", b"flax", "flax"),
        ("format", b"csc", "CSR"),
        ("coverage_column", &f64::INFINITY.to_le_bytes(), "coverage_column"),
        ("outside_length", &9u32.to_le_bytes(), "runs"),
    ];
    for (member, ending, words) in cases {
        assert_fails(Warp::from_bytes(&with_ending(member, ending)), &[words]);
    }
}

#[test]
fn no_cut_or_flipped_byte_gives_other_weights() {
    let expected = entries(&Warp::from_bytes(FORMAT_1).unwrap());
    for at in 0..FORMAT_1.len() {
        assert!(Warp::from_bytes(&FORMAT_1[..at]).is_err(), "cut at {at}");
        let mut damaged = FORMAT_1.to_vec();
        damaged[at] ^= 0x41;
        assert!(Warp::from_bytes(&damaged).ok().is_none_or(|warp| entries(&warp) == expected), "flipped at {at}");
    }
}
