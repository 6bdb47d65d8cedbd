//! How the lens dims and tints the picture away from its axis.

use crate::Rect;

/// The tangent of the angle at which light reaches the corners: 23 degrees.
const FIELD_TANGENT: f32 = 0.42;
/// No lens sits exactly over the middle. In half diagonals, to the right and down.
const OFF_CENTRE: (f32, f32) = (0.03, -0.02);
/// Red and blue in the corners, relative to green. Slanting light finds the infrared filter's edge
/// at a shorter wavelength, which takes red away.
const CORNER_TINT: [f32; 3] = [0.92, 1.0, 1.03];

pub struct Shading {
    axis: (f32, f32),
    /// The reciprocal of the half diagonal's square.
    per_square_pixel: f32,
}

impl Shading {
    /// Even light.
    pub const NONE: Self = Self {
        axis: (0.0, 0.0),
        per_square_pixel: 0.0,
    };

    /// Of a lens that is made for `picture`.
    pub fn over(picture: Rect) -> Self {
        let (width, height) = (picture.width as f32, picture.height as f32);
        let half_diagonal = width.hypot(height) / 2.0;
        let axis = |start: u32, length: f32, off_centre: f32| {
            start as f32 + (length - 1.0) / 2.0 + off_centre * half_diagonal
        };
        Self {
            axis: (
                axis(picture.x, width, OFF_CENTRE.0),
                axis(picture.y, height, OFF_CENTRE.1),
            ),
            per_square_pixel: half_diagonal.powi(-2),
        }
    }

    /// The share of one channel's light that reaches an address: the fourth power of the cosine.
    pub fn at(&self, x: u32, y: u32, channel: usize) -> f32 {
        let (x, y) = (x as f32 - self.axis.0, y as f32 - self.axis.1);
        let radius_squared = (x * x + y * y) * self.per_square_pixel;
        let secant_squared = 1.0 + FIELD_TANGENT * FIELD_TANGENT * radius_squared;
        (1.0 + (CORNER_TINT[channel] - 1.0) * radius_squared) / (secant_squared * secant_squared)
    }
}
