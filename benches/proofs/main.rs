//! The time of each proof. It needs Z3, and cvc5 takes part if it is installed.

#[path = "../common/mod.rs"]
mod common;

use common::{heading, is_wanted, median, unity};

/// The name of each proof, with its file and flags.
const PROOFS: [(&str, &str); 11] = [
    ("euclid", "tests/cases/proofs/euclid.unity --forall X,Y"),
    ("lock_server", "tests/cases/proofs/lock_server.unity --forall N"),
    ("ticket_exclusion", "tests/cases/proofs/ticket.unity --forall N --property alone,forward"),
    ("cache", "unity-programs/classics/cache.unity --forall N"),
    ("twophase", "unity-programs/classics/twophase.unity --forall N --property consistent"),
    ("token_ring", "unity-programs/classics/token_ring.unity --forall N --property sound"),
    ("ticket", "unity-programs/proofs/ticket.unity --forall N"),
    ("sort", "unity-programs/proofs/sort.unity --forall N,LARGEST --property sorts,at_rest,permutes,ends"),
    ("glm1", "unity-programs/proofs/glm1.unity --forall A,service"),
    ("paxos", "unity-programs/proofs/paxos.unity --forall ACCEPTORS,VALUES,LAST_BALLOT,QUORUMS,member"),
    (
        "terminator",
        "unity-programs/proofs/terminator.unity --forall N,INTERVAL,T,after,final,provisional,cf,opf",
    ),
];

fn main() {
    heading(&["Proof", "Properties proved", "Lemmas guessed", "Seconds", "MiB"]);
    for (name, arguments) in PROOFS.into_iter().filter(|(name, _)| is_wanted(name, true)) {
        let measured = median(1, &mut unity(&format!("prove {arguments}")));
        let json = measured.json();
        let proofs = json["properties"].as_array().unwrap().iter().filter_map(|it| it.get("proof"));
        let proofs = Vec::from_iter(proofs);
        let lemmas = proofs.iter().flat_map(|proof| proof["lemmas"].as_array().unwrap());
        let lemmas = std::collections::BTreeSet::from_iter(lemmas.map(|lemma| lemma.as_str()));
        println!(
            "| {name} | {} | {} | {:.1} | {:.0} |",
            proofs.len(),
            lemmas.len(),
            measured.seconds,
            measured.mebibytes
        );
    }
}
