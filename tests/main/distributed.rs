//! The programs of `unity-programs/distributed`: their counts of states, and that their specs catch faults.

use std::fs;

use tempfile::TempDir;

use crate::support::{Output, expected_failures, names_with_verdict, project_path, unity_at_root, unity_in};

/// Asserts the states and the depth of a complete search. TLC's depth counts states, and so is one more than ours.
#[track_caller]
fn assert_counts(program: &str, flags: &str, states: u64, depth_in_tlc: u64) {
    let line = format!("check unity-programs/distributed/{program}.unity --json {flags}");
    let check = unity_at_root(&line.split_whitespace().collect::<Vec<_>>()).exits(0).json();
    assert_eq!(check["complete"], true);
    assert_eq!(check["states"], states);
    assert_eq!(check["depth"], depth_in_tlc - 1);
}

/// The counts are those of the `manifest.json` files in github.com/tlaplus/Examples, for the model named beside each.
#[test]
fn the_small_counts_are_the_published_ones() {
    assert_counts("paxos", "-D ACCEPTORS=1 -D VALUES=1", 25, 9); // Paxos/MCPaxos
    assert_counts("paxos", "", 3921, 17); // PaxosHowToWinATuringAward/MCPaxosTiny
    assert_counts("alternating_bit", "", 240, 10); // SpecifyingSystems/TLC/MCAlternatingBit
    // ewd998/AsyncTerminationDetection
    assert_counts("safra", "--program termination_detection -D N=4 -D ROOM=3", 4097, 14);
}

/// The counts have the same source as the small ones.
#[test]
#[ignore = "slow"]
fn the_large_counts_are_the_published_ones() {
    assert_counts("lamport_mutex", "-D N=3", 724_274, 61); // lamport_mutex/MCLamportMutex
    assert_counts("safra", "-D MAX_COUNT=2", 321_370, 47); // ewd998/EWD998PCal
}

/// The counts are those of TLC 2.15 on the modules in `tests/cases/tla`.
#[test]
fn the_other_counts_are_those_of_tlc() {
    assert_counts("raft_election", "-D LAST_TERM=1", 269, 10);
    assert_counts("snapshot", "", 4536, 16);
    assert_counts("snapshot", "-D N=2 -D COINS=2", 1008, 18);
    assert_counts("hygienic_philosophers", "", 5298, 44);
}

/// The count is that of TLC 2.15 on `tests/cases/tla/RaftElection.tla`.
#[test]
#[ignore = "slow"]
fn two_terms_of_raft_have_the_count_of_tlc() {
    assert_counts("raft_election", "", 33_375, 17);
}

#[test]
fn the_alternating_bit_protocol_is_live_only_under_strong_fairness() {
    assert!(expected_failures(&["specs/distributed/alternating_bit.unity"]).is_empty());
    assert_eq!(
        expected_failures(&["specs/distributed/alternating_bit-weak.unity"]),
        ["implements", "delivers", "ready_again"]
    );
}

/// Replaces the text `right` of a program by `wrong`, and asserts that these properties of its spec then fail.
#[track_caller]
fn assert_caught(program: &str, flags: &str, right: &str, wrong: &str, properties: &[&str]) {
    let home = TempDir::new().unwrap();
    let program = format!("unity-programs/distributed/{program}.unity");
    let spec = program.replace("unity-programs", "specs");
    let read = |file: &str| fs::read_to_string(project_path(file)).unwrap();
    assert_eq!(read(&program).matches(right).count(), 1, "{right}");
    for (file, text) in [(&program, read(&program).replace(right, wrong)), (&spec, read(&spec))] {
        let copy = home.path().join(file);
        fs::create_dir_all(copy.parent().unwrap()).unwrap();
        fs::write(copy, text).unwrap();
    }
    let mut command = unity_in(&home);
    command
        .args(["check", &spec, "--json", "--property", &properties.join(",")])
        .args(flags.split_whitespace());
    assert_eq!(names_with_verdict(&Output::of(&mut command).exits(1).json(), "fails"), properties);
}

#[test]
fn faults_in_paxos_are_caught() {
    let caught =
        |right, wrong, properties| assert_caught("paxos", "-D ACCEPTORS=1", right, wrong, properties);
    caught("last(votes).val = v", "true", &["agreement", "implements", "later_ballots_follow"]);
    caught("not proposed(b) and ", "", &["one_proposal"]);
    caught("b >= promised[a]", "b > promised[a]", &["implements", "any_value"]);
}

#[test]
fn faults_in_the_raft_election_are_caught() {
    let caught =
        |right, wrong, properties| assert_caught("raft_election", "-D LAST_TERM=1", right, wrong, properties);
    caught(" and voted_for[i] <= [j]", "", &["election_safety", "one_vote_a_term"]);
    caught("tally:", "unfair tally:", &["falls_silent"]);
}

#[test]
fn faults_in_the_alternating_bit_protocol_are_caught() {
    let caught = |right, wrong, properties| assert_caught("alternating_bit", "", right, wrong, properties);
    caught("tail(acks), head(acks)", "tail(acks), sent_bit", &["implements", "acknowledged_is_received"]);
    caught("resend:", "unfair resend:", &["implements", "delivers", "ready_again"]);
}

#[test]
fn faults_in_lamports_mutual_exclusion_are_caught() {
    let caught = |right, wrong, properties| assert_caught("lamport_mutex", "", right, wrong, properties);
    caught("acks[p] = process and first(p)", "asking(p) and first(p)", &["exclusion", "in_order"]);
    caught("(request[p, p], p) < (request[p, q], q)", "request[p, p] < request[p, q]", &["granted"]);
}

#[test]
fn faults_in_safras_algorithm_are_caught() {
    let caught = |right, wrong, properties| assert_caught("safra", "-D N=2", right, wrong, properties);
    caught(
        "count[i] - 1, black",
        "count[i] - 1, colour[i]",
        &["detection", "implements", "token_is_right_or_will_fail"],
    );
    caught("token.sum + count[i], white", "token.sum + count[i], colour[i]", &["detection", "implements"]);
    caught("count[i] - 1, black", "count[i], black", &["counts_add_up"]);
}

#[test]
fn faults_in_the_snapshot_are_caught() {
    let caught = |right, wrong, properties| assert_caught("snapshot", "-D N=2", right, wrong, properties);
    caught("p in recorded and q in awaited[p]", "false", &["consistent", "coin_in_transit"]);
    caught("receive_coin:", "unfair receive_coin:", &["completes"]);
    caught("p in recorded and q in awaited[p]", "recorded_channel[q, p] = empty", &["consistent", "final"]);
}

#[test]
fn faults_in_the_hygienic_philosophers_are_caught() {
    let caught =
        |right, wrong, properties| assert_caught("hygienic_philosophers", "-D N=2", right, wrong, properties);
    caught("mode[u] != eating and owes(u, v)", "owes(u, v)", &["exclusion"]);
    caught(":= clean if", ":= dirty if", &["no_starvation", "yields_only_by_eating"]);
    caught("absent, append(channel[u, v], Fork)", "absent, channel[u, v]", &["one_fork"]);
    assert_caught("hygienic_philosophers", "", "and u < v", "and v = u mod N + 1", &["acyclic"]);
}
