//! The earliest of a fixed number of alarms, each of which can be moved at any time.

/// A priority queue as a tournament tree: each leaf is an alarm, and each inner node holds the earlier of its
/// two children. Of equal times the first alarm wins, so simultaneous clusters go in the order written.
pub(super) struct AlarmQueue {
    /// The winner below each node. The root is at 1, and the alarms fill the second half.
    nodes: Vec<Entry>,
}

/// A time in the high half and an alarm in the low, so that one comparison of integers orders two.
type Entry = i128;

/// Maps the bits of a real to an integer that sorts as the real does. It is its own inverse.
#[inline]
fn order_preserving(bits: i64) -> i64 {
    bits ^ (bits >> 63 & i64::MAX)
}

#[inline]
fn entry(time: f64, alarm: usize) -> Entry {
    Entry::from(order_preserving(time.to_bits() as i64)) << 64 | alarm as Entry
}

impl AlarmQueue {
    /// A queue in which no alarm is set.
    pub fn new(count: usize) -> AlarmQueue {
        AlarmQueue { nodes: vec![entry(f64::INFINITY, 0); 2 * count.next_power_of_two()] }
    }

    /// Moves an alarm to a time. Infinity cancels it.
    #[inline]
    pub fn set(&mut self, alarm: usize, time: f64) {
        let mut node = self.nodes.len() / 2 + alarm;
        let mut winner = entry(time, alarm);
        while node > 1 {
            // Most alarms soon lose, and change nothing further up.
            if self.nodes[node] == winner {
                return;
            }
            self.nodes[node] = winner;
            let sibling = self.nodes[node ^ 1];
            winner = std::hint::select_unpredictable(sibling < winner, sibling, winner);
            node /= 2;
        }
        self.nodes[1] = winner;
    }

    /// The time and number of the earliest alarm that is set.
    #[inline]
    pub fn first(&self) -> Option<(f64, usize)> {
        let time = f64::from_bits(order_preserving((self.nodes[1] >> 64) as i64) as u64);
        (time < f64::INFINITY).then_some((time, self.nodes[1] as usize))
    }
}
