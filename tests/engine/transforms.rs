//! Each way to name a transform, and what each refuses.

use fluxwarp::{Geometry, Grid, Size, Transform, Warp, Weighting};

use crate::support::*;

const SOURCE: Size = Size::new(9, 7);
const TARGET: Size = Size::new(16, 14);
const MATRIX: [f64; 6] = [1.1, 0.3, 0.7, -0.2, 1.3, 2.9];

fn skew(x: f64, y: f64) -> (f64, f64) {
    (1.1 * x + 0.3 * y + 0.7, -0.2 * x + 1.3 * y + 2.9)
}

#[test]
fn one_map_named_in_every_way_gives_one_matrix() {
    let centred = |x: f64, y: f64| (skew(x + 0.5, y + 0.5).0 - 0.5, skew(x + 0.5, y + 0.5).1 - 0.5);
    let transforms = [
        Transform::from_fn(skew),
        Transform::from_fn(centred).origin_center(),
        Transform::affine([1.1, 0.3, 0.9, -0.2, 1.3, 2.95]).unwrap().origin_center(),
        Transform::homography([-2.2, -0.6, -1.4, 0.4, -2.6, -5.8, 0.0, 0.0, -2.0]).unwrap(),
        Transform::formula("1.1*x + .3*y + 7e-1; 1.3*y - x/5 + 2.9", SOURCE).unwrap(),
        Transform::mesh(corners(SOURCE, |x, y| skew(x, y).into()).into_flattened(), SOURCE).unwrap(),
        Transform::pixmap(corners(size(8, 6), |x, y| centred(x, y).into()).into_flattened(), SOURCE).unwrap(),
        Transform::affine([1.3, -0.3, 0.87 - 0.91, 0.2, 1.1, -0.14 - 3.19].map(|entry| entry / 1.49))
            .unwrap()
            .backward(),
    ];
    for &weighting in Weighting::ALL {
        let build = |geometry: &Geometry<'_>| entries(&Warp::new(geometry, &cpu().weighting(weighting)).unwrap());
        let expected = build(&affine(MATRIX, SOURCE, TARGET));
        for transform in &transforms {
            let found = build(&Geometry::new(transform.clone(), SOURCE, TARGET).unwrap());
            let tolerance = if weighting == Weighting::Mean { 1e-11 } else { 1e-13 };
            assert!(largest_difference(&found, &expected) < tolerance, "{transform:?} {weighting}");
        }
    }
}

#[test]
fn physical_coordinates_with_oblong_pixels() {
    // Source pixels are 2 by 1/2; target pixels are 1 by 1, with y running upwards.
    let source = Grid::from_extent(size(2, 2), [10.0, 14.0], [0.0, 1.0]).unwrap();
    let target = Grid::from_extent(size(4, 2), [10.0, 14.0], [2.0, 0.0]).unwrap();
    let geometry = Geometry::new(Transform::from_fn(|x, y| (x, y)), source, target).unwrap();
    assert_eq!(
        fluxwarp::warp(&[2.0, 4.0, 6.0, 8.0], &geometry, &cpu()).unwrap(),
        [0.0, 0.0, 0.0, 0.0, 4.0, 4.0, 6.0, 6.0]
    );
}

#[test]
fn rotation_is_anticlockwise_with_row_zero_on_top() {
    let turned =
        fluxwarp::warp(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], &rotate(90.0, size(3, 2), size(2, 3)), &cpu()).unwrap();
    assert_eq!(turned, [3.0, 6.0, 2.0, 5.0, 1.0, 4.0]);
    let (x, y) = Transform::rotate(30.0, size(4, 4), size(4, 4)).unwrap().map(4.0, 2.0);
    assert_close(&[x, y], &[2.0 + 3f64.sqrt(), 1.0], 1e-15, "30 degrees");
}

#[test]
fn a_homography_with_centres_on_integers() {
    let transform = Transform::homography([2.0, 0.0, 1.0, 0.0, 3.0, 0.0, 0.5, 0.0, 1.0]).unwrap().origin_center();
    assert_eq!(transform.map(2.5, 4.5), (3.0, 6.5));
}

#[test]
fn fitting_the_target_holds_everything() {
    let fitted = affine([2.0, 0.0, -3.5, 0.0, -1.0, 100.0], SOURCE, TARGET).fit_target().unwrap();
    assert_eq!((fitted.target().size(), fitted.target().position(0.0, 0.0)), (size(19, 7), (-4.0, 93.0)));
    assert_close(&[total(&fluxwarp::warp(&[1.0; 63], &fitted, &cpu()).unwrap())], &[63.0], 1e-13, "flux");
    let backward = Transform::affine([0.5, 0.0, 1.75, 0.0, -1.0, 100.0]).unwrap().backward();
    assert_eq!(
        Geometry::new(backward, SOURCE, TARGET).unwrap().fit_target().unwrap().target().position(19.0, 7.0),
        (15.0, 100.0)
    );
    assert_fails(
        Geometry::new(Transform::from_fn(skew).backward(), SOURCE, TARGET).unwrap().fit_target(),
        &["give a size"],
    );
}

#[test]
fn formulas_follow_the_rules_of_algebra() {
    let cases = [
        ("-x^2", -9.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("x - y - 1", -2.0),
        ("24/x/y", 2.0),
        ("1 + x*y", 13.0),
        ("w*10 + h", 97.0),
        ("hypot(x, y) + max(x, -y)", 8.0),
        ("cos(pi) − sqrt(y)×2", -5.0),
        ("\u{feff} 1.5E+1 ", 15.0),
    ];
    for (formula, expected) in cases {
        assert_eq!(
            Transform::formula(&format!("{formula}; y;"), SOURCE).unwrap().map(3.0, 4.0),
            (expected, 4.0),
            "{formula}"
        );
    }
    assert!(Transform::formula("max(sqrt(-x), 1); y", SOURCE).unwrap().map(3.0, 4.0).0.is_nan());
}

#[test]
fn bad_transforms_name_their_cause() {
    let formula = |text: &str| Transform::formula(text, SOURCE);
    assert_fails(formula("x"), &["';'", "the end"]);
    assert_fails(formula("2x; y"), &["'x' at character 2"]);
    assert_fails(formula("sine(x); y"), &["'sine'", "sin, cos"]);
    assert_fails(formula("(x; y"), &["')'"]);
    assert_fails(formula("x; 1.2.3"), &["'1.2.3'"]);
    assert_fails(formula("atan2(x); y"), &["second argument"]);
    assert_fails(formula(&format!("{}x; y", "(".repeat(5000))), &["100 levels"]);
    assert_fails(Transform::affine([1.0, 0.0, f64::NAN, 0.0, 1.0, 0.0]), &["entry 3", "finite"]);
    assert_fails(Transform::homography([0.0; 9]), &["last row"]);
    assert_fails(Transform::rotate(f64::INFINITY, SOURCE, TARGET), &["angle"]);
    assert_fails(Transform::resize(size(0, 4), TARGET), &["source", "0x4"]);
    assert_fails(Transform::mesh(vec![0.0; 10], SOURCE), &["(8, 10, 2)", "10 were given"]);
    assert_fails(Transform::pixmap(vec![0.0; 10], size(5, 1)), &["2x2"]);
    assert_fails(Geometry::new(Transform::from_fn(skew), SOURCE, size(5, 0)), &["target", "5x0"]);
    assert_fails(Geometry::new(Transform::mesh(vec![0.0; 8], size(1, 1)).unwrap(), SOURCE, TARGET), &["1x1", "9x7"]);
    assert_fails(Grid::from_extent(SOURCE, [1.0, 1.0], [0.0, 1.0]), &["x extent"]);
}
