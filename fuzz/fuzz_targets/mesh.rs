#![no_main]

use fluxwarp::{Backend, Error, Geometry, Options, Size, Transform, Warp, Weighting};

const MAPPED: Size = Size::new(3, 2);
const LATTICE: Size = Size::new(6, 5);

// Corners start on a fine lattice near the target, where contacts are common, and some then take any value.
libfuzzer_sys::fuzz_target!(|input: (u8, [i8; 24], Vec<(u8, f64)>)| {
    let (choice, coarse, edits) = input;
    let mut corners = coarse.map(|value| 3.0 + f64::from(value) / 16.0);
    for (place, value) in edits {
        let corner = &mut corners[usize::from(place) % 24];
        *corner = if place < 128 { value } else { *corner + value };
    }
    let (mesh, backward) = (Transform::mesh(&corners[..], MAPPED).unwrap(), choice & 4 != 0);
    let geometry =
        if backward { Geometry::new(mesh.backward(), LATTICE, MAPPED) } else { Geometry::new(mesh, MAPPED, LATTICE) };
    let weighting = Weighting::ALL[usize::from(choice) % 4];
    let options =
        Options::new().weighting(weighting).backend([Backend::Cpu, Backend::Reference][usize::from(choice >> 7)]);
    let warp = match Warp::new(&geometry.unwrap(), &options) {
        Err(Error::LimitExceeded(_)) => return,
        outcome => outcome.unwrap(),
    };
    assert!(warp.matrix::<f64>().unwrap().data().iter().all(|weight| (0.0..f64::INFINITY).contains(weight)));
    Warp::from_bytes(&warp.to_bytes().unwrap()).unwrap();
    if weighting.conserves_flux() && !backward {
        let ledger = warp.report().ledger(&[1.0; 6], &warp.apply(&[1.0; 6]).unwrap()).unwrap();
        assert!((ledger.flux_out + ledger.flux_outside + ledger.flux_unmapped - 6.0).abs() < 1e-10, "{ledger:?}");
    }
});
