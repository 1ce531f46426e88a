//! The earliest of a fixed number of alarms, each of which can be moved at any time.

/// A tournament. Of equal times the first wins, so simultaneous clusters go in the order written.
pub(super) struct Alarms {
    /// The winner below each node. The root is at 1, and the alarms fill the second half.
    nodes: Vec<Entry>,
}

/// A time in the high half and an alarm in the low, so that one comparison of integers orders two.
type Entry = i128;

/// Between the bits of a real and an integer that sorts as it does, either way.
#[inline]
fn flipped(bits: i64) -> i64 {
    bits ^ (bits >> 63 & i64::MAX)
}

#[inline]
fn entry(time: f64, alarm: usize) -> Entry {
    Entry::from(flipped(time.to_bits() as i64)) << 64 | alarm as Entry
}

impl Alarms {
    /// None is set.
    pub fn new(count: usize) -> Alarms {
        Alarms { nodes: vec![entry(f64::INFINITY, 0); 2 * count.next_power_of_two()] }
    }

    #[inline]
    pub fn set(&mut self, alarm: usize, time: f64) {
        let (mut node, mut winner) = (self.nodes.len() / 2 + alarm, entry(time, alarm));
        while node > 1 {
            // Most alarms soon lose, and change nothing further up.
            if self.nodes[node] == winner {
                return;
            }
            self.nodes[node] = winner;
            let rival = self.nodes[node ^ 1];
            (node, winner) = (node / 2, std::hint::select_unpredictable(rival < winner, rival, winner));
        }
        self.nodes[1] = winner;
    }

    #[inline]
    pub fn first(&self) -> Option<(f64, usize)> {
        let time = f64::from_bits(flipped((self.nodes[1] >> 64) as i64) as u64);
        (time < f64::INFINITY).then_some((time, self.nodes[1] as usize))
    }
}
