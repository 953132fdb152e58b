#![no_main]

use fluxwarp::{Backend, Error, Geometry, Options, Profile, Size, Transform, Warp, Weighting, Wrap};

const MAPPED: Size = Size::new(3, 3);
const LATTICE: Size = Size::new(6, 5);

// Corners start at multiples of 1/16 near the target, so many fall exactly on its lines. Some then take any value.
libfuzzer_sys::fuzz_target!(|input: (u8, u8, [i8; 32], Vec<(u8, f64)>)| {
    let (choice, more, coarse, edits) = input;
    let mut corners = coarse.map(|value| 3.0 + f64::from(value) / 16.0);
    for (place, value) in edits {
        let corner = &mut corners[usize::from(place) % 32];
        *corner = if place < 128 { value } else { *corner + value };
    }
    let (mesh, backward) = (Transform::mesh(&corners[..], MAPPED).unwrap(), choice & 4 != 0);
    let geometry =
        if backward { Geometry::new(mesh.backward(), LATTICE, MAPPED) } else { Geometry::new(mesh, MAPPED, LATTICE) };
    let weighting = Weighting::ALL[usize::from(choice) % 4];
    let options =
        Options::new().weighting(weighting).backend([Backend::Cpu, Backend::Reference][usize::from(choice >> 7)]);
    let profile = Profile::ALL[usize::from(more) % 3];
    let geometry = geometry.unwrap().wrap(Wrap::ALL[usize::from(more) / 3 % 4]).profile(profile).unwrap();
    let warp = match Warp::new(&geometry, &options) {
        Err(Error::LimitExceeded(_)) => return,
        outcome => outcome.unwrap(),
    };
    if let Ok(matrix) = warp.matrix::<f64>() {
        assert!(matrix.data().iter().all(|weight| (0.0..f64::INFINITY).contains(weight)));
    }
    Warp::from_bytes(&warp.to_bytes().unwrap()).unwrap();
    let image: Vec<f64> = (0..geometry.source().size().pixels()).map(|pixel| (pixel * pixel % 7) as f64).collect();
    let warped = warp.apply(&image).unwrap();
    assert!(profile == Profile::Smooth || !warped.iter().any(|value| *value < 0.0));
    if weighting.conserves_flux() && !backward {
        let ledger = warp.report().ledger(&image, &warped).unwrap();
        assert!(
            (ledger.flux_out + ledger.flux_outside + ledger.flux_unmapped - ledger.flux_in).abs() < 1e-9,
            "{ledger:?}"
        );
    }
});
