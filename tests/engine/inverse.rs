//! The adjoint and the inverse.

use fluxwarp::{Input, InverseOptions, Warp, Weighting};

use crate::support::*;

#[test]
fn a_warp_onto_a_three_times_finer_grid_comes_back() {
    let (geometry, image) = (wavy(size(40, 40), size(156, 138)), noise(2 * 1600, 1));
    for engine in backends() {
        for &weighting in Weighting::ALL {
            let warp = Warp::new(&geometry, &engine.options.clone().weighting(weighting)).unwrap();
            let inverse = warp.inverse(&warp.apply(&image).unwrap(), &InverseOptions::new()).unwrap();
            assert_close(&inverse.image, &image, 1e-8, &engine.name);
            assert!(
                inverse.converged && inverse.residual < 1e-9 && !inverse.lost_information,
                "{} {weighting}",
                engine.name
            );
        }
    }
    let warp = Warp::new(&geometry, &cpu()).unwrap();
    assert_close(
        &warp.inverse(&warp.apply(&narrow(&image)).unwrap(), &InverseOptions::new()).unwrap().image,
        &image,
        1e-6,
        "f32",
    );
}

#[test]
fn the_adjoint_is_the_transpose() {
    let warp = Warp::new(&wavy(size(21, 17), size(15, 30)), &cpu()).unwrap();
    let mut target = noise(450, 2);
    target[200] = f64::NAN;
    let mut expected = vec![0.0; 357];
    entries(&warp)
        .into_iter()
        .filter(|((row, _), _)| *row != 200)
        .for_each(|((row, column), weight)| expected[column] += weight * target[row]);
    assert_close(&warp.adjoint(&target).unwrap(), &expected, 1e-14, "adjoint");
}

#[test]
fn lost_information_is_reported_even_when_the_fit_is_perfect() {
    let binning = Warp::new(&resize(size(60, 60), size(30, 30)), &cpu()).unwrap();
    let inverse = binning.inverse(&[8.0; 900], &InverseOptions::new()).unwrap();
    assert_close(&inverse.image, &[2.0; 3600], 1e-12, "the smallest source that fits");
    assert!(inverse.converged && inverse.residual < 1e-12 && inverse.lost_information);
    assert_close(&[inverse.lost_fraction], &[0.75], 0.03, "three of four degrees of freedom");

    let same = Warp::new(&resize(size(60, 60), size(60, 60)), &cpu()).unwrap();
    let mask: Vec<bool> = (0..3600).map(|index| index == 77).collect();
    assert!(!same.inverse(&[1.0; 3600], &InverseOptions::new()).unwrap().lost_information);
    assert!(same.inverse(Input::new(&[1.0; 3600]).mask(&mask), &InverseOptions::new()).unwrap().lost_information);
}

#[test]
fn damping_shrinks_the_solution_by_the_known_factor() {
    // With B the identity, x = y / (1 + damping²).
    let warp = Warp::new(&resize(size(3, 1), size(3, 1)), &cpu()).unwrap();
    let inverse = warp.inverse(&[5.0, 10.0, -1e200], &InverseOptions::new().damping(2.0)).unwrap();
    assert_close(
        &[inverse.image[0], inverse.image[1], inverse.image[2] / 1e200, inverse.residual],
        &[1.0, 2.0, -0.2, 0.8],
        1e-14,
        "",
    );
    assert_fails(warp.inverse(&[0.0; 3], &InverseOptions::new().damping(-1.0)), &["damping"]);
    assert_eq!(warp.inverse(&[0.0; 3], &InverseOptions::new()).unwrap().image, [0.0; 3]);
}

#[test]
fn running_out_of_iterations_is_reported() {
    let warp = Warp::new(&wavy(size(20, 20), size(78, 69)), &cpu()).unwrap();
    let inverse = warp.inverse(&warp.apply(&noise(400, 1)).unwrap(), &InverseOptions::new().max_iterations(2)).unwrap();
    assert!(!inverse.converged && inverse.iterations == 2 && inverse.residual > 1e-4 && !inverse.lost_information);
}
