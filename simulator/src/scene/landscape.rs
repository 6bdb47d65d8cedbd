//! The built-in scene: a jetty on a mountain lake. Positions are in its own pixels.

use super::chart::CARDS;
use super::picture::{Picture, Rgb, mix, scaled};

const WIDTH: usize = 1024;
const HEIGHT: usize = 640;
const SHORE: usize = 338;
const JETTY: usize = 520;
pub(super) const BALLOON_SIZE: [f32; 2] = [84.0, 116.0];

const HAZE: Rgb = [0.56, 0.52, 0.5];

pub(super) fn paint() -> Picture {
    let skyline: Vec<_> = (0..WIDTH).map(|x| Skyline::at(x as f32)).collect();
    let land = Picture::from_fn(WIDTH, SHORE, |x, y| land(x as f32, y as f32, &skyline[x]));
    Picture::from_fn(WIDTH, HEIGHT, |column, row| {
        let (x, y) = (column as f32, row as f32);
        match (CARDS.iter().find_map(|card| card.colour_at(x, y)), row) {
            (Some(colour), _) => colour,
            (None, ..SHORE) => land.pixels[row * WIDTH + column],
            (None, SHORE..JETTY) => lake(x, y, &land),
            (None, _) => jetty(x, y),
        }
    })
}

/// The row at which each range of hills begins, in one column.
struct Skyline {
    peaks: f32,
    hills: f32,
    forest: f32,
}

impl Skyline {
    fn at(x: f32) -> Self {
        let summit = |centre: f32, height: f32, slope: f32| height - slope * (x - centre).abs();
        let massif = summit(330.0, 205.0, 0.6)
            .max(summit(560.0, 150.0, 0.5))
            .max(summit(890.0, 165.0, 0.45));
        let bank = 4.0 + 50.0 * ((x - 590.0) / 520.0).powi(2);
        // Each fir is a spike on the bank.
        let fir = |index: f32| {
            let centre = 7.0 * (index + lattice(index as i32, 1));
            (0.5 + bank / 40.0) * (9.0 + 17.0 * lattice(index as i32, 2)) - 3.4 * (x - centre).abs()
        };
        let firs = (-2..=2)
            .map(|near| fir((x / 7.0).floor() + near as f32))
            .fold(0.0, f32::max);
        Self {
            peaks: SHORE as f32 - massif.max(60.0) - 70.0 * (fractal(x / 60.0, 3.3, 5) - 0.5),
            hills: SHORE as f32 - 8.0 - 105.0 * fractal(x / 210.0, 17.5, 5),
            forest: SHORE as f32 - bank - firs,
        }
    }
}

fn land(x: f32, y: f32, skyline: &Skyline) -> Rgb {
    let mist =
        |colour, from: f32, most: f32| mix(colour, HAZE, most * smoothstep(from, SHORE as f32, y));
    let layer = |behind: &dyn Fn() -> Rgb, edge: f32, front: &dyn Fn() -> Rgb| match y - edge {
        ..=0.0 => behind(),
        1.0.. => front(),
        share => mix(behind(), front(), share),
    };
    let peaks = || mist(mountain(x, y), 170.0, 0.7);
    let hills = || {
        mist(
            scaled([0.05, 0.085, 0.1], 0.6 + 0.8 * fractal(x / 9.0, y / 6.0, 3)),
            265.0,
            0.35,
        )
    };
    let forest = || {
        scaled(
            [0.02, 0.042, 0.016],
            0.2 + 2.6 * fractal(x / 3.5, y / 7.0, 2).powi(2),
        )
    };
    layer(
        &|| {
            layer(
                &|| layer(&|| sky(x, y), skyline.peaks, &peaks),
                skyline.hills,
                &hills,
            )
        },
        skyline.forest,
        &forest,
    )
}

fn sky(x: f32, y: f32) -> Rgb {
    let depth = y / SHORE as f32;
    let clear = mix(
        mix([0.09, 0.2, 0.48], [0.3, 0.42, 0.6], (depth * 2.0).min(1.0)),
        [0.85, 0.6, 0.38],
        smoothstep(0.3, 0.85, depth),
    );
    // Clouds crowd together towards the horizon.
    let distance = 1.0 / (1.25 - depth);
    let density = fractal((x - 512.0) * distance / 230.0 + 40.0, distance * 5.5, 5);
    let cloud = mix(
        [0.86, 0.74, 0.64],
        [0.52, 0.47, 0.5],
        smoothstep(0.6, 0.82, density),
    );
    mix(clear, cloud, 0.92 * smoothstep(0.48, 0.68, density))
}

fn mountain(x: f32, y: f32) -> Rgb {
    let relief = |x: f32| {
        1.0 - (2.0 * fractal(x / 75.0 + 0.6 * noise(x / 90.0, y / 40.0), y / 95.0, 5) - 1.0).abs()
    };
    let height = relief(x);
    let sunlit = smoothstep(-0.04, 0.05, height - relief(x + 2.5));
    let snow = smoothstep(
        0.0,
        14.0,
        120.0 + 150.0 * fractal(x / 22.0, y / 26.0, 4) + 20.0 * height - y,
    );
    let rock = mix([0.075, 0.085, 0.13], [0.26, 0.19, 0.16], sunlit);
    mix(
        rock,
        mix([0.27, 0.33, 0.48], [0.95, 0.8, 0.68], sunlit),
        snow,
    )
}

fn lake(x: f32, y: f32, land: &Picture) -> Rgb {
    let out = y - SHORE as f32;
    let ripple = fractal(
        (x - 512.0) / (22.0 + 0.4 * out) + 60.0,
        42.0 * (out + 30.0).ln(),
        2,
    ) - 0.5;
    let mirrored = land.sample(
        x + ripple * (3.0 + 0.14 * out),
        SHORE as f32 - 1.3 * out + ripple * 0.2 * out,
    );
    mix(
        [0.012, 0.045, 0.055],
        mirrored,
        0.68 - 0.0016 * out + 0.12 * ripple,
    )
}

fn jetty(x: f32, y: f32) -> Rgb {
    let nearness = (y - 250.0) / 300.0;
    let across = (x - 560.0) / (74.0 * nearness) + 20.0;
    let plank = across.floor();
    let grain = fractal(across * 17.0, 2.2 / nearness * 3.0 + 9.0 * plank, 3);
    let wood = scaled(
        mix([0.2, 0.1, 0.045], [0.47, 0.29, 0.15], grain),
        0.75 + 0.5 * lattice(plank as i32, 7),
    );
    let joint = smoothstep(0.5, 0.465, (across - plank - 0.5).abs());
    let shade = CARDS.iter().fold(1.0, |light, card| {
        let behind = card.top + card.height - y;
        let along = x - card.left + 0.9 * behind;
        let inside = smoothstep(-8.0, 4.0, along) * smoothstep(8.0, -4.0, along - card.width);
        light * (1.0 - 0.7 * inside * smoothstep(-9.0, 1.0, behind))
    });
    scaled(wood, (0.12 + 0.88 * joint) * shade)
}

/// The top left corner of the balloon's box.
pub(super) fn balloon_position(seconds: f64) -> (f32, f32) {
    let swing = |period: f64| (std::f64::consts::TAU * seconds / period).sin() as f32;
    (660.0 + 130.0 * swing(24.0), 62.0 + 22.0 * swing(9.0))
}

/// The balloon's colour at a point of its box, if it is there.
pub(super) fn balloon(x: f32, y: f32) -> Option<Rgb> {
    const RADIUS: f32 = 40.0;
    const GORES: [Rgb; 4] = [
        [0.75, 0.04, 0.03],
        [0.9, 0.55, 0.04],
        [0.85, 0.8, 0.7],
        [0.9, 0.55, 0.04],
    ];
    let x = x - BALLOON_SIZE[0] / 2.0;
    let half_width = match y - RADIUS {
        below @ ..22.0 => (RADIUS * RADIUS - below * below).max(0.0).sqrt(),
        below @ ..56.0 => 33.4 - 0.77 * (below - 22.0),
        ..65.0 => return ((x.abs() - 5.0).abs() < 0.5).then_some([0.03; 3]),
        ..74.0 => return (x.abs() < 6.0).then_some([0.13, 0.06, 0.02]),
        _ => 0.0,
    };
    (x.abs() < half_width).then(|| {
        let round = x / half_width;
        let gore = (round.asin() * 3.8 + 8.5) as usize;
        scaled(GORES[gore % GORES.len()], 0.82 + 0.3 * round - 0.004 * y)
    })
}

fn smoothstep(from: f32, to: f32, value: f32) -> f32 {
    let share = ((value - from) / (to - from)).clamp(0.0, 1.0);
    share * share * (3.0 - 2.0 * share)
}

/// A repeatable random value from 0 to 1 for each point of a grid.
fn lattice(x: i32, y: i32) -> f32 {
    let hash = (x as u32).wrapping_mul(0x9E37_79B1) ^ (y as u32).wrapping_mul(0x85EB_CA77);
    let hash = (hash ^ hash >> 15).wrapping_mul(0x2C1B_3C6D);
    ((hash ^ hash >> 13).wrapping_mul(0x297A_2D39) >> 8) as f32 / (1 << 24) as f32
}

/// Smooth noise, for coordinates that are not negative.
fn noise(x: f32, y: f32) -> f32 {
    let (column, row) = (x as i32, y as i32);
    let across = smoothstep(0.0, 1.0, x - column as f32);
    let along = |row| lattice(column, row) * (1.0 - across) + lattice(column + 1, row) * across;
    let down = smoothstep(0.0, 1.0, y - row as f32);
    along(row) * (1.0 - down) + along(row + 1) * down
}

fn fractal(x: f32, y: f32, octaves: u32) -> f32 {
    let (mut sum, mut weights, mut frequency) = (0.0, 0.0, 1.0);
    for _ in 0..octaves {
        sum += noise(x * frequency + frequency, y * frequency) / frequency;
        weights += 1.0 / frequency;
        frequency *= 2.03;
    }
    sum / weights
}
