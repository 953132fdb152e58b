//! Polynomials in two variables, of which SIP, TPV and plate solutions are made.

/// The highest order that SIP allows.
pub const MAX_ORDER: usize = 9;

pub type Matrix = [[f64; 2]; 2];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Polynomial {
    order: usize,
    /// The coefficients by power of x, then of y.
    coefficients: [[f64; MAX_ORDER + 1]; MAX_ORDER + 1],
}

impl Polynomial {
    pub fn order(&self) -> usize {
        self.order
    }

    /// Adds a term. The powers of x and y must add up to no more than [`MAX_ORDER`].
    pub fn add_term(&mut self, [i, j]: [usize; 2], coefficient: f64) {
        self.order = self.order.max(i + j);
        self.coefficients[i][j] += coefficient;
    }

    /// The powers and coefficient of each term that is not zero.
    pub fn terms(&self) -> impl Iterator<Item = ([usize; 2], f64)> {
        let powers = (0..=self.order).flat_map(|i| (0..=self.order - i).map(move |j| [i, j]));
        powers.map(|[i, j]| ([i, j], self.coefficients[i][j])).filter(|(_, coefficient)| *coefficient != 0.0)
    }

    pub fn at(&self, [x, y]: [f64; 2]) -> f64 {
        let in_y =
            |i: usize| self.coefficients[i][..=self.order - i].iter().rev().fold(0.0, |sum, term| sum * y + term);
        (0..=self.order).rev().fold(0.0, |sum, i| sum * x + in_y(i))
    }

    /// The polynomial that gives, at a point, what this one gives at `matrix` times that point.
    pub fn after(&self, matrix: Matrix) -> Self {
        let mut result = Self { order: self.order, ..Self::default() };
        for ([i, j], coefficient) in self.terms() {
            // The term multiplied out, by power of y.
            let mut expanded = vec![coefficient];
            for [of_x, of_y] in std::iter::repeat_n(matrix[0], i).chain(std::iter::repeat_n(matrix[1], j)) {
                expanded.push(0.0);
                for power in (0..expanded.len()).rev() {
                    expanded[power] = expanded[power] * of_x + if power > 0 { expanded[power - 1] * of_y } else { 0.0 };
                }
            }
            expanded.into_iter().enumerate().for_each(|(power, part)| result.add_term([i + j - power, power], part));
        }
        result
    }

    /// The sum of two polynomials, each times its factor.
    pub fn mixed(pair: &[Self; 2], factors: [f64; 2]) -> Self {
        let mut result = Self { order: pair[0].order.max(pair[1].order), ..Self::default() };
        for (polynomial, factor) in pair.iter().zip(factors) {
            polynomial.terms().for_each(|(powers, coefficient)| result.add_term(powers, factor * coefficient));
        }
        result
    }
}

pub fn inverse([[a, b], [c, d]]: Matrix) -> Matrix {
    [[d, -b], [-c, a]].map(|row| row.map(|entry| entry / (a * d - b * c)))
}

pub fn times(matrix: Matrix, [x, y]: [f64; 2]) -> [f64; 2] {
    matrix.map(|[across, down]| across * x + down * y)
}
