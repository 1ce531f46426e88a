//! The earliest of a fixed number of alarms, each of which can be moved at any time.

/// A tournament. Of equal times the first wins, so simultaneous clusters go in the order written.
pub(super) struct Alarms {
    /// The winner below each node. The root is at 1, and the alarms fill the second half.
    nodes: Vec<(f64, usize)>,
}

impl Alarms {
    /// None is set.
    pub fn new(count: usize) -> Alarms {
        Alarms { nodes: vec![(f64::INFINITY, 0); 2 * count.next_power_of_two()] }
    }

    #[inline]
    pub fn set(&mut self, alarm: usize, time: f64) {
        let (mut node, mut winner) = (self.nodes.len() / 2 + alarm, (time, alarm));
        while node > 1 {
            self.nodes[node] = winner;
            let rival = self.nodes[node ^ 1];
            let loses = (rival.0 < winner.0) | ((rival.0 == winner.0) & (node & 1 == 1));
            (node, winner) = (node / 2, std::hint::select_unpredictable(loses, rival, winner));
        }
        self.nodes[1] = winner;
    }

    pub fn first(&self) -> Option<(f64, usize)> {
        Some(self.nodes[1]).filter(|(time, _)| *time < f64::INFINITY)
    }
}
