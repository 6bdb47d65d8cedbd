//! What holds for ordinary Bayer sensors behind an infrared filter.
//!
//! The figures are means over five camera modules (IMX219, IMX296, IMX477, IMX708 and OV5647), from
//! the calibrations that Raspberry Pi Ltd publishes.

use crate::Matrix;

/// Kelvins, and grey's red and blue over its green.
pub const GREYS: [(f64, [f64; 2]); 6] = [
    (2500.0, [0.75, 0.33]),
    (2850.0, [0.69, 0.39]),
    (4000.0, [0.545, 0.564]),
    (5000.0, [0.466, 0.658]),
    (6500.0, [0.41, 0.725]),
    (8000.0, [0.37, 0.79]),
];

/// A tenth nearer the identity than the mean, since too strong a matrix does more harm than too
/// weak a one: it magnifies noise, and the errors of white balance.
pub const MATRICES: [(f64, Matrix); 2] = [
    (
        2850.0,
        [
            [1.83, -0.46, -0.37],
            [-0.49, 2.0, -0.51],
            [-0.05, -0.89, 1.94],
        ],
    ),
    (
        5000.0,
        [
            [1.91, -0.62, -0.29],
            [-0.41, 2.01, -0.6],
            [-0.11, -0.51, 1.62],
        ],
    ),
];
