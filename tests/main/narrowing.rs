//! Searches that change the layout of their states on the way: alone, in a cluster, compressed and across checkpoints.

use serde_json::{Value, json};

use crate::cluster::comparable_fields;
use crate::support::TempProgram;

/// Every subset of 13 messages, and when all are sent, 40 steps in which each variable gets values that it never had.
/// The guard of `grow` is too expensive for the random walks of a profile, so most of those values come as overflows.
const LATE: &str = "program late
  type message = (Early(k : integer), Late(k : integer))
  declare net : set of message; n : integer; log : sequence of integer
  initially net, n, log = empty, 0, empty
  assign
       <[] k in 1..13 :: send: net := union(net, [Early(k)])>
    [] grow: net, n, log := union(net, [Late(n * n * n)]), n + 1, append(log, 1000 * n)
         if len(net) >= 13 and n < 40 and <+ i in 1..20000 :: i mod (n + 2)> > 0
  properties
    counted: invariant len(log) = <count m in net :: m is Late>
    small: invariant Late(27000) not in net
    ends: true leads-to n = 40
end";

fn assert_is_whole(check: &Value) {
    let properties = json!([
        ["counted", "holds", false, null],
        ["small", "fails", false, 45],
        ["ends", "holds", false, null]
    ]);
    assert_eq!(comparable_fields(check), json!([true, 8192 + 40, 13 * 4096 + 40, 53, null, properties]));
}

#[test]
#[ignore = "slow"]
fn overflows_change_no_result() {
    let program = TempProgram::new(LATE);
    for flags in [&[][..], &["--compress"], &["--engine", "interpreter"], &["--processes", "2"]] {
        assert_is_whole(&program.check(&[flags, &["--json"]].concat()).exits(1).json());
    }
}

#[test]
#[ignore = "slow"]
fn a_checkpoint_is_resumed_before_and_after_each_change_of_layout() {
    for processes in ["1", "2"] {
        let program = TempProgram::new(LATE);
        let check = |flags: &[&str]| {
            program
                .check(&[flags, &["--json", "--checkpoint", "saved", "--processes", processes]].concat())
                .json()
        };
        check(&["--max-states", "1000"]);
        for most in ["7000", "8194", "8205"] {
            assert_eq!(check(&["--resume", "--max-states", most])["ending"], "max-states");
        }
        assert_is_whole(&check(&["--resume"]));
    }
}

#[test]
fn a_set_of_records_is_packed_in_the_state_and_the_cost_is_reported() {
    let program = TempProgram::new(
        "program all type pair = record a, b : integer end declare net : set of pair initially net = empty
           assign <[] k in 1..17 :: net := union(net, [pair(k, 1000 * k)])> end",
    );
    let check = program.check(&["--json"]).exits(0).json();
    assert_eq!(check["states"], 1 << 17);
    // A boxed set of eight records takes several hundred bytes.
    assert!((8..200).contains(&check["bytes_per_state"].as_u64().unwrap()), "{check}");
}
