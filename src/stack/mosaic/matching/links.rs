//! The least-squares fit of corrections to the differences between pairs of frames.

use std::collections::BTreeMap;

/// The most terms in a frame's correction: a level, and two slopes.
pub const TERMS: usize = 3;
pub type Terms = [f64; TERMS];

/// The sets of frames that are joined, as each frame's parent in a union-find forest.
pub struct Groups(Vec<usize>);

impl Groups {
    pub fn new(frames: usize) -> Self {
        Self((0..frames).collect())
    }

    pub fn of_pairs<'a>(frames: usize, pairs: impl Iterator<Item = &'a [usize; 2]>) -> Self {
        let mut groups = Self::new(frames);
        pairs.for_each(|pair| groups.join(*pair));
        groups
    }

    /// For each frame, the lowest of its set.
    pub fn firsts(mut self) -> Vec<usize> {
        (0..self.0.len()).map(|frame| self.first_of(frame)).collect()
    }

    /// The lowest frame of a frame's set.
    fn first_of(&mut self, mut frame: usize) -> usize {
        while self.0[frame] != frame {
            self.0[frame] = self.0[self.0[frame]];
            frame = self.0[frame];
        }
        frame
    }

    pub fn join(&mut self, frames: [usize; 2]) {
        let [one, other] = frames.map(|frame| self.first_of(frame));
        self.0[one.max(other)] = one.min(other);
    }

    pub fn are_joined(&mut self, frames: &[usize]) -> bool {
        frames.windows(2).all(|pair| self.first_of(pair[0]) == self.first_of(pair[1]))
    }
}

/// The normal equations of one pair of frames, in the terms of the first and then of the second.
#[derive(Default)]
pub struct Link {
    matrix: [[f64; 2 * TERMS]; 2 * TERMS],
    right: [f64; 2 * TERMS],
}

impl Link {
    /// Adds a place where the first frame lies `difference` above the second, and each one's terms have these values.
    pub fn add(&mut self, difference: f64, [first, second]: [Terms; 2], weight: f64) {
        let terms: [f64; 2 * TERMS] =
            std::array::from_fn(|at| if at < TERMS { first[at] } else { -second[at - TERMS] });
        for ((row, right), term) in self.matrix.iter_mut().zip(&mut self.right).zip(terms) {
            row.iter_mut().zip(terms).for_each(|(entry, other)| *entry += weight * term * other);
            *right += weight * term * difference;
        }
    }
}

/// The links between frames, by the two frames' numbers.
#[derive(Default)]
pub struct Links(pub BTreeMap<[usize; 2], Link>);

impl Links {
    /// Each frame's correction, or `None` if it has no link.
    ///
    /// Links cannot tell what all the frames of a group have in common. For each frame, `common` gives a few
    /// combinations of its terms, each of which is to add up to 0 over a group. `damping` holds terms that the links
    /// hardly settle near 0.
    pub fn solve(&self, common: &[[Terms; TERMS]], damping: &[Terms]) -> Vec<Option<Terms>> {
        let frames = common.len();
        let constraints = Constraints::new(common, Groups::of_pairs(frames, self.0.keys()));
        let gathered = |part: &dyn Fn(&Link, [usize; 2], usize) -> f64| {
            let mut sums = vec![0.0; frames * TERMS];
            for (pair, link) in &self.0 {
                (0..2 * TERMS).for_each(|at| sums[place(*pair, at)] += part(link, *pair, at));
            }
            sums
        };
        let product = |terms: &[f64]| {
            let mut sums = gathered(&|link, pair, row| {
                (0..2 * TERMS).map(|at| link.matrix[row][at] * terms[place(pair, at)]).sum()
            });
            let damped = sums.iter_mut().zip(terms).zip(damping.as_flattened());
            damped.for_each(|((sum, term), damping)| *sum += damping * term);
            constraints.project(sums)
        };
        // Below the rounding of its terms the residual is noise.
        let floor = 1e-15 * gathered(&|link, _, row| link.right[row].abs()).iter().sum::<f64>();
        let solution =
            conjugate_gradients(&product, constraints.project(gathered(&|link, _, row| link.right[row])), floor);
        let mut corrections = vec![None; frames];
        for frame in self.0.keys().flatten() {
            corrections[*frame] = Some(solution.as_chunks().0[*frame]);
        }
        corrections
    }
}

/// Where one of a pair's terms lies among those of all frames.
fn place(pair: [usize; 2], at: usize) -> usize {
    pair[at / TERMS] * TERMS + at % TERMS
}

fn dot(one: &[f64], other: &[f64]) -> f64 {
    one.iter().zip(other).map(|(one, other)| one * other).sum()
}

/// Directions that a solution must have no part in. Within each group of frames they are orthonormal.
struct Constraints {
    group_of: Vec<usize>,
    directions: Vec<Vec<f64>>,
}

impl Constraints {
    fn new(common: &[[Terms; TERMS]], groups: Groups) -> Self {
        let mut constraints = Self { group_of: groups.firsts(), directions: Vec::new() };
        for number in 0..TERMS {
            let given: Vec<f64> = common.iter().flat_map(|own| own[number]).collect();
            let (whole, mut direction) = (constraints.dots(&given, &given), constraints.project(given));
            let left = constraints.dots(&direction, &direction);
            for (terms, group) in direction.chunks_mut(TERMS).zip(&constraints.group_of) {
                let scale = if left[*group] > 1e-20 * whole[*group] { left[*group].sqrt().recip() } else { 0.0 };
                terms.iter_mut().for_each(|term| *term *= scale);
            }
            constraints.directions.push(direction);
        }
        constraints
    }

    /// The dot product within each group.
    fn dots(&self, one: &[f64], other: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.group_of.len()];
        let frames = one.chunks(TERMS).zip(other.chunks(TERMS)).zip(&self.group_of);
        frames.for_each(|((one, other), group)| sums[*group] += dot(one, other));
        sums
    }

    fn project(&self, mut terms: Vec<f64>) -> Vec<f64> {
        for direction in &self.directions {
            let parts = self.dots(&terms, direction);
            let along = terms.iter_mut().zip(direction).enumerate();
            along.for_each(|(at, (term, direction))| *term -= parts[self.group_of[at / TERMS]] * direction);
        }
        terms
    }
}

/// Solves `product(x) = right`, until the residual is no longer than `floor`.
fn conjugate_gradients(product: &dyn Fn(&[f64]) -> Vec<f64>, right: Vec<f64>, floor: f64) -> Vec<f64> {
    let (mut solution, mut direction, mut residual) = (vec![0.0; right.len()], right.clone(), right);
    let mut size = dot(&residual, &residual);
    for _ in 0..20 * solution.len() {
        let change = product(&direction);
        let length = size / dot(&direction, &change);
        if size <= floor * floor || !(0.0..f64::INFINITY).contains(&length) {
            break;
        }
        solution.iter_mut().zip(&direction).for_each(|(term, step)| *term += length * step);
        residual.iter_mut().zip(&change).for_each(|(residual, change)| *residual -= length * change);
        let previous = std::mem::replace(&mut size, dot(&residual, &residual));
        direction.iter_mut().zip(&residual).for_each(|(step, residual)| *step = residual + size / previous * *step);
    }
    solution
}
