//! How far from its axis a lens model holds. A polynomial that was fitted within the frame may turn back beyond it, and
//! would then show the same scene a second time.

/// The angles at which a model is tried.
const STEPS: usize = 2048;

/// The angle from the axis, up to `widest`, at which `radius`, a function of that angle, stops growing.
///
/// A rational model often has a pole beside a zero, well within the frame. The blip that this makes is passed over: the
/// model must still be wrong 5% and 10% further out.
pub fn widest_angle(radius: impl Fn(f64) -> f64, widest: f64) -> f64 {
    let fails_at = |angle: f64| !(radius(angle) > 0.0 && radius(angle * (1.0 + 1e-7)) > radius(angle));
    let has_ended = |angle: f64| [1.0, 1.05, 1.1].into_iter().all(|factor| fails_at((angle * factor).min(widest)));
    let step = widest / STEPS as f64;
    let Some(mut bad) = (1..=STEPS).map(|index| index as f64 * step).find(|angle| has_ended(*angle)) else {
        return widest;
    };
    let mut good = bad - step;
    for _ in 0..40 {
        let middle = (good + bad) / 2.0;
        *(if fails_at(middle) { &mut bad } else { &mut good }) = middle;
    }
    good
}

#[test]
fn a_turn_ends_a_model_but_a_blip_does_not() {
    // r − 0.3 r³ is greatest where r² = 1/0.9.
    let barrel = |angle: f64| angle.tan() - 0.3 * angle.tan().powi(3);
    assert!((widest_angle(barrel, 1.5).tan() - 0.9f64.powf(-0.5)).abs() < 1e-6);
    let blip = |angle: f64| angle.tan() * (angle.tan().powi(2) - 0.25) / (angle.tan().powi(2) - 0.250_01);
    assert_eq!(widest_angle(blip, 1.5), 1.5);
    let pole = |angle: f64| angle.tan() / (1.0 - angle.tan().powi(2));
    assert!((widest_angle(pole, 1.5).tan() - 1.0).abs() < 1e-6);
}
