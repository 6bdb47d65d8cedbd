//! The ColorChecker's true colours, and how far others are from them.

pub const COLUMNS: usize = 6;
pub const ROWS: usize = 4;
pub const PATCHES: usize = COLUMNS * ROWS;
pub const WHITE: usize = 18;
/// The greys but the white, which is tinted and may clip, and the black, which is mostly glare.
pub const GREYS: std::ops::Range<usize> = 19..23;

/// In linear sRGB, row by row from the brown patch. These are X-Rite's figures for charts made since
/// November 2014, adapted to D65 by Bradford's method. The cyan lies outside sRGB.
#[rustfmt::skip]
pub const CHART: [[f64; 3]; PATCHES] = [
    [0.1737, 0.0788, 0.0529], [0.5598, 0.2774, 0.2109], [0.1042, 0.1889, 0.3289],
    [0.1057, 0.1508, 0.0508], [0.2274, 0.2124, 0.4264], [0.1153, 0.5074, 0.4111],
    [0.7459, 0.2021, 0.0299], [0.0587, 0.1012, 0.3877], [0.5601, 0.0802, 0.1146],
    [0.1092, 0.0420, 0.1381], [0.3328, 0.4974, 0.0426], [0.7710, 0.3579, 0.0204],
    [0.0210, 0.0475, 0.2841], [0.0461, 0.2920, 0.0615], [0.4462, 0.0364, 0.0406],
    [0.8417, 0.5744, 0.0047], [0.5223, 0.0778, 0.2893], [-0.0439, 0.2337, 0.3772],
    [0.8795, 0.8850, 0.8342], [0.5845, 0.5922, 0.5845], [0.3577, 0.3671, 0.3653],
    [0.1901, 0.1909, 0.1898], [0.0859, 0.0887, 0.0898], [0.0314, 0.0315, 0.0323],
];

/// IEC 61966-2-1.
const XYZ_FROM_SRGB: [[f64; 3]; 3] = [
    [0.4124, 0.3576, 0.1805],
    [0.2126, 0.7152, 0.0722],
    [0.0193, 0.1192, 0.9505],
];

pub fn dot(a: [f64; 3], b: [f64; 3]) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn luminance(srgb: [f64; 3]) -> f64 {
    dot(XYZ_FROM_SRGB[1], srgb)
}

/// What makes the greys of a chart in linear sRGB as bright as they should be.
pub fn exposure(seen: &[[f64; 3]; PATCHES], truth: &[[f64; 3]; PATCHES]) -> f64 {
    let greys = |chart: &[[f64; 3]]| chart[GREYS].iter().copied().map(luminance).sum::<f64>();
    greys(truth) / greys(seen)
}

/// Each patch's CIEDE2000 from its true colour, for a chart in linear sRGB at any exposure.
pub fn chart_errors(seen: &[[f64; 3]; PATCHES], truth: &[[f64; 3]; PATCHES]) -> [f64; PATCHES] {
    let scale = exposure(seen, truth);
    std::array::from_fn(|i| ciede2000(lab(seen[i].map(|level| scale * level)), lab(truth[i])))
}

fn lab(srgb: [f64; 3]) -> [f64; 3] {
    let [x, y, z] = XYZ_FROM_SRGB.map(|row| match dot(row, srgb) / dot(row, [1.0; 3]) {
        share if share > 216.0 / 24_389.0 => share.cbrt(),
        share => (24_389.0 / 27.0 * share + 16.0) / 116.0,
    });
    [116.0 * y - 16.0, 500.0 * (x - y), 200.0 * (y - z)]
}

/// The difference of two CIELAB colours, by ISO/CIE 11664-6. About 1 can just be seen.
pub fn ciede2000([l1, a1, b1]: [f64; 3], [l2, a2, b2]: [f64; 3]) -> f64 {
    let vividness = |chroma: f64| (chroma.powi(7) / (chroma.powi(7) + 25_f64.powi(7))).sqrt();
    let stretch = 1.5 - 0.5 * vividness(a1.hypot(b1).midpoint(a2.hypot(b2)));
    let polar = |a: f64, b: f64| ((stretch * a).hypot(b), b.atan2(stretch * a).to_degrees());
    let ((c1, h1), (c2, h2)) = (polar(a1, b1), polar(a2, b2));
    let turn = (h2 - h1 + 180.0).rem_euclid(360.0) - 180.0;
    let (lightness, chroma) = (l1.midpoint(l2), c1.midpoint(c2));
    let hue = (h1 + turn / 2.0).rem_euclid(360.0);

    let cos = |degrees: f64| degrees.to_radians().cos();
    let t = 1.0 - 0.17 * cos(hue - 30.0) + 0.24 * cos(2.0 * hue) + 0.32 * cos(3.0 * hue + 6.0)
        - 0.2 * cos(4.0 * hue - 63.0);
    let off_middle = (lightness - 50.0).powi(2);
    let dl = (l2 - l1) / (1.0 + 0.015 * off_middle / (20.0 + off_middle).sqrt());
    let dc = (c2 - c1) / (1.0 + 0.045 * chroma);
    let dh = 2.0 * (c1 * c2).sqrt() * (turn / 2.0).to_radians().sin() / (1.0 + 0.015 * chroma * t);
    let blue_twist = 60.0 * (-((hue - 275.0) / 25.0).powi(2)).exp();
    let rotation = -2.0 * vividness(chroma) * blue_twist.to_radians().sin();
    (dl * dl + dc * dc + dh * dh + rotation * dc * dh).sqrt()
}
