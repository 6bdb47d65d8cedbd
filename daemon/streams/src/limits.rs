//! How many streams, how many outputs and how much memory users may have.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use bayerd_client::{BusError, Format, Size, StreamOptions};
use bayerd_types::Output;

use crate::lock;

const MIB: u64 = 1 << 20;

/// Memory counts what streams would pin if all stalled on different frames; they mostly share.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub streams_per_user: u64,
    pub streams: u64,
    pub bytes_per_user: u64,
    pub bytes: u64,
    /// Different outputs of one camera, beside the plain formats. Each has a thread.
    pub outputs: usize,
}

impl Default for Limits {
    fn default() -> Self {
        let machine = rustix::system::sysinfo();
        // The field has 32 bits on some machines.
        #[allow(clippy::useless_conversion)]
        let memory = u64::from(machine.totalram) * u64::from(machine.mem_unit);
        Self {
            streams_per_user: 64,
            streams: 256,
            bytes_per_user: memory / 4,
            bytes: memory / 2,
            outputs: 16,
        }
    }
}

#[derive(Clone, Copy, Debug, Default)]
struct Usage {
    streams: u64,
    bytes: u64,
}

/// What each user has reserved.
#[derive(Debug)]
pub(crate) struct Ledger {
    limits: Limits,
    users: Mutex<HashMap<u32, Usage>>,
}

/// One stream's share of the limits, given back when dropped.
#[derive(Debug)]
pub(crate) struct Lease {
    ledger: Arc<Ledger>,
    uid: u32,
    bytes: u64,
}

impl Ledger {
    pub(crate) fn new(limits: Limits) -> Arc<Self> {
        Arc::new(Self {
            limits,
            users: Mutex::default(),
        })
    }

    /// A plain format is never refused, so that nobody can use up the limit to keep it from others.
    pub(crate) fn admit_output(
        &self,
        output: Output,
        in_use: impl Iterator<Item = Output>,
    ) -> Result<(), BusError> {
        let is_special = |output: &Output| *output != output.format.into();
        let special: Vec<Output> = in_use.filter(is_special).collect();
        let most = self.limits.outputs;
        if !is_special(&output) || special.contains(&output) || special.len() < most {
            return Ok(());
        }
        Err(BusError::LimitExceeded(format!(
            "the camera has reached the limit of {most} different outputs; ask for the format, \
             size, crop and quality of an open stream, or close one first"
        )))
    }

    pub(crate) fn reserve(self: &Arc<Self>, uid: u32, bytes: u64) -> Result<Lease, BusError> {
        let mut users = lock(&self.users);
        let own = users.get(&uid).copied().unwrap_or_default();
        let all = Usage {
            streams: users.values().map(|usage| usage.streams).sum(),
            bytes: users.values().map(|usage| usage.bytes).sum(),
        };
        let limits = &self.limits;
        own.admit(
            bytes,
            limits.streams_per_user,
            limits.bytes_per_user,
            "per user",
        )?;
        all.admit(bytes, limits.streams, limits.bytes, "in all")?;
        users.insert(
            uid,
            Usage {
                streams: own.streams + 1,
                bytes: own.bytes + bytes,
            },
        );
        Ok(Lease {
            ledger: self.clone(),
            uid,
            bytes,
        })
    }
}

impl Usage {
    fn admit(self, bytes: u64, streams: u64, room: u64, scope: &str) -> Result<(), BusError> {
        let refusal = if self.streams >= streams {
            format!("the limit of {streams} streams {scope} is reached; close one first")
        } else if self.bytes.saturating_add(bytes) > room {
            format!(
                "the stream needs {} MiB, but {} MiB are left of the memory limit of {} MiB \
                 {scope}; ask for a smaller depth, size or format, or close another stream",
                bytes.div_ceil(MIB),
                (room - self.bytes) / MIB,
                room / MIB
            )
        } else {
            return Ok(());
        };
        Err(BusError::LimitExceeded(refusal))
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        lock(&self.ledger.users).retain(|&uid, usage| {
            if uid == self.uid {
                usage.streams -= 1;
                usage.bytes -= self.bytes;
            }
            usage.streams > 0
        });
    }
}

/// The memory of a stream's queue, and of what it takes to make the next frame.
pub(crate) fn worst_case_bytes(options: &StreamOptions, largest: Size) -> u64 {
    let output = options.output();
    let bytes = |format: Format, size| format.planes(16, size).bytes() as u64;
    let counted_as = match output.format {
        // Only noise at the highest quality gives a larger file.
        Format::Jpeg => Format::Nv12,
        format => format,
    };
    let turned = Size::new(largest.height, largest.width);
    let [flat, upright] =
        [largest, turned].map(|size| bytes(counted_as, output.framing(size).size));
    let picture = match output == output.format.into() && output.format != Format::Jpeg {
        true => 0,
        false => bytes(Format::Rgb, largest),
    };
    (flat.max(upright).saturating_mul((options.depth + 1).into())).saturating_add(picture)
}
