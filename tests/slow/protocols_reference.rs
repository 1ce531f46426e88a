//! Plain simulations of the torus, the airports and the pucks. They share only variates with the UNITY models.

use serde::de::DeserializeOwned;

use crate::support::TempProgram;

/// The model just after a moment at which the condition may have changed.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    pub time: f64,
    pub condition: bool,
    pub measure: f64,
}

/// The value of a constant expression.
fn evaluate<T: DeserializeOwned>(expression: &str) -> T {
    let program = TempProgram::new(format!("program p always x = {expression} end"));
    serde_json::from_value(program.run(&["--json", "--show", "x"]).exits(0).json()["state"]["x"].take())
        .unwrap()
}

/// Each server has a queue length and the time of its next departure, which moves the job at once.
pub fn torus(side: usize, jobs: u32, seed: u32, condition: &str, target: u32) -> Vec<Moment> {
    const SERVICES: usize = 400;
    let servers = side * side;
    let table = |draw: String| {
        format!("<sequence i : 1 <= i <= {servers} :: <sequence n : 1 <= n <= {SERVICES} :: {draw}>>")
    };
    let extra: Vec<Vec<f64>> = evaluate(&table(format!("exponential(200, {seed}, 0, i, n)")));
    let direction: Vec<Vec<usize>> = evaluate(&table(format!("randint(0, 3, {seed}, 1, i, n)")));

    let mut queue = vec![jobs; servers];
    let mut served = vec![0; servers];
    let mut clock = vec![0.0; servers];
    let mut due: Vec<_> = extra.iter().map(|extra| 100.0 + extra[0]).collect();
    let mut history = vec![Moment { time: 0.0, condition: condition == "T1" && target == 0, measure: 0.0 }];
    let mut left_behind = 0;
    let limit = f64::from(target);
    while served.iter().all(|&n| n + 1 < SERVICES) {
        let from = (0..servers).min_by(|&a, &b| due[a].total_cmp(&due[b])).unwrap();
        let time = std::mem::replace(&mut due[from], f64::INFINITY);
        let (down, right) = [(side - 1, 0), (1, 0), (0, side - 1), (0, 1)][direction[from][served[from]]];
        let to = (from / side + down) % side * side + (from + right) % side;
        (queue[from], served[from], clock[from]) = (queue[from] - 1, served[from] + 1, time);
        left_behind += queue[from];
        queue[to] += 1;
        for server in [from, to] {
            if queue[server] > 0 && due[server].is_infinite() {
                due[server] = time + 100.0 + extra[server][served[server]];
            }
        }
        let total = history.len() as u32;
        let condition = match condition {
            "T0" => total > target,
            "T1" => total == target,
            "T2" => clock.iter().all(|&clock| clock > limit),
            _ => time > limit && history[history.len() - 1].time <= limit,
        };
        history.push(Moment { time, condition, measure: f64::from(left_behind) / f64::from(total) });
    }
    history
}

/// A plane that is due at an airport, counted from 0.
struct Landing {
    time: f64,
    plane: usize,
    airport: usize,
}

/// `tests/cases/airports.unity` with `LAST=100`: the time and the mean delay at the start and after each landing.
pub fn airports(has_whole_times: bool) -> Vec<(f64, f64)> {
    const AIRPORTS: usize = 6;
    let table = |columns: usize, draw: &str| -> Vec<Vec<f64>> {
        evaluate(&format!(
            "<sequence i : 1 <= i <= {AIRPORTS} :: <sequence k : 1 <= k <= {columns} :: {draw}>>"
        ))
    };
    let first_times = table(3, if has_whole_times { "k" } else { "exponential(20, 1, 0, i, k)" });
    let detours =
        table(40, if has_whole_times { "randint(0, 9, 1, i, k)" } else { "exponential(20, 1, 1, i, k)" });

    let mut due = Vec::new();
    for (airport, times) in first_times.iter().enumerate() {
        for (k, &time) in times.iter().enumerate() {
            due.push(Landing { time, plane: 10 * airport + k, airport });
        }
    }
    let mut landed = [0; AIRPORTS];
    let mut free_at = [0.0_f64; AIRPORTS];
    let mut delay = [0.0; AIRPORTS];
    let mut history = vec![(0.0, 0.0)];
    loop {
        due.sort_by(|a, b| b.time.total_cmp(&a.time).then(b.plane.cmp(&a.plane)));
        let Some(Landing { time, plane, airport }) = due.pop() else { return history };
        delay[airport] += (free_at[airport] - time).max(0.0);
        free_at[airport] = free_at[airport].max(time) + 4.0;
        if time < 100.0 {
            let arrival = free_at[airport] + 10.0 + detours[airport][landed[airport]];
            due.push(Landing { time: arrival, plane, airport: (airport + 1) % AIRPORTS });
        }
        landed[airport] += 1;
        history.push((time, delay.iter().sum::<f64>() / history.len() as f64));
    }
}

const RADIUS: f64 = 0.125;

#[derive(Clone, Copy)]
struct Puck {
    at: [f64; 2],
    velocity: [f64; 2],
    sector: [i32; 2],
}

enum Contact {
    Edge { puck: usize, axis: usize },
    Pair(usize, usize),
}

impl Puck {
    fn is_in_even_sector(&self, side: i32) -> bool {
        (self.sector[1] * side + self.sector[0]) % 2 == 0
    }

    fn time_to_edge(&self, axis: usize, side: i32) -> f64 {
        let edge = f64::from(self.sector[axis] + i32::from(self.velocity[axis] > 0.0));
        (edge.clamp(RADIUS, f64::from(side) - RADIUS) - self.at[axis]) / self.velocity[axis]
    }

    /// By the time and the distance of their closest approach.
    fn time_to_touch(&self, other: &Puck) -> f64 {
        let [x, y] = [0, 1].map(|axis| other.at[axis] - self.at[axis]);
        let [u, v] = [0, 1].map(|axis| other.velocity[axis] - self.velocity[axis]);
        let speed = u.hypot(v);
        let along = -(x * u + y * v) / speed;
        let aside = (x * v - y * u).abs() / speed;
        if along <= 0.0 || aside >= 2.0 * RADIUS {
            return f64::INFINITY;
        }
        (along - (4.0 * RADIUS * RADIUS - aside * aside).sqrt()) / speed
    }
}

/// Moves all the pucks together from one contact to the next, looking at every pair.
pub fn pucks(count: usize, side: i32, seed: u32, condition: &str, target: u32) -> Vec<Moment> {
    let draws: Vec<[f64; 4]> = evaluate(&format!(
        "<sequence k : 1 <= k <= {count} :: <sequence a : 0 <= a < 4 :: 2 * uniform({seed}, a, k) - 1>>"
    ));
    let deal = |(k, draw): (i32, &[f64; 4])| {
        let sector = [k % side, k / side % side];
        let quarter = k / (side * side);
        let halves = [quarter % 2, quarter / 2];
        let at = [0, 1]
            .map(|a| f64::from(sector[a]) + 0.25 + f64::from(halves[a]) / 2.0 + (0.25 - RADIUS) * draw[a]);
        Puck { at, velocity: [draw[2], draw[3]], sector }
    };
    let mut pucks: Vec<_> = (0..).zip(&draws).map(deal).collect();
    let mut time = 0.0;
    let mut collisions = 0u32;
    let mut in_even = 0;
    let mut impact = 0.0;
    let mut history = Vec::new();
    for _ in 0..1000 {
        let condition = match condition {
            "P0" => in_even > target,
            "P1" => in_even == target,
            _ => 4 * pucks.iter().filter(|puck| puck.is_in_even_sector(side)).count() >= 3 * count,
        };
        history.push(Moment { time, condition, measure: impact / f64::from(collisions.max(1)) });

        let mut contacts = Vec::new();
        for (a, puck) in pucks.iter().enumerate() {
            contacts
                .extend([0, 1].map(|axis| (puck.time_to_edge(axis, side), Contact::Edge { puck: a, axis })));
            contacts.extend((a + 1..count).map(|b| (puck.time_to_touch(&pucks[b]), Contact::Pair(a, b))));
        }
        let (wait, contact) = contacts.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
        time += wait;
        pucks.iter_mut().for_each(|puck| puck.at = [0, 1].map(|a| puck.at[a] + wait * puck.velocity[a]));
        match contact {
            Contact::Edge { puck, axis } => {
                let puck = &mut pucks[puck];
                match puck.sector[axis] + puck.velocity[axis].signum() as i32 {
                    next if (0..side).contains(&next) => puck.sector[axis] = next,
                    _ => puck.velocity[axis] *= -1.0,
                }
            }
            Contact::Pair(a, b) => {
                let (sin, cos) =
                    (pucks[b].at[1] - pucks[a].at[1]).atan2(pucks[b].at[0] - pucks[a].at[0]).sin_cos();
                let [u, v] = [0, 1].map(|axis| pucks[a].velocity[axis] - pucks[b].velocity[axis]);
                let closing = u * cos + v * sin;
                for (axis, share) in [cos, sin].into_iter().enumerate() {
                    pucks[a].velocity[axis] -= closing * share;
                    pucks[b].velocity[axis] += closing * share;
                }
                (collisions, impact) = (collisions + 1, impact + closing);
                in_even += u32::from(pucks[a].is_in_even_sector(side));
            }
        }
    }
    history
}
