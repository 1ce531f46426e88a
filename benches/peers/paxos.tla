---- MODULE paxos ----
\* Single-decree Paxos over one set of messages, with the states of benches/models/natural/paxos.unity.
\* A is the number of acceptors, V of values, and B the last ballot. The value 0 and the ballot -1 stand for none.
EXTENDS Integers, FiniteSets, TLC
CONSTANTS A, V, B
VARIABLES promised, old, val, net

\* To use its symmetry, TLC replaces these two by sets of model values.
Acceptors == 1..A
Values == 1..V
Symmetry == Permutations(Acceptors) \cup Permutations(Values)

Quorums == {Q \in SUBSET Acceptors : Cardinality(Q) = A \div 2 + 1}
Message(kind, b, a, o, v) == [kind |-> kind, bal |-> b, acc |-> a, old |-> o, val |-> v]
Send(m) == net' = net \cup {m}

Allows(S, v) == \/ \A m \in S : m.old = -1
                \/ \E m \in S : m.val = v /\ \A n \in S : n.old <= m.old
IsSafe(b, v) == \E Q \in Quorums :
  LET S == {m \in net : m.kind = "1b" /\ m.bal = b /\ m.acc \in Q}
  IN (\A a \in Q : \E m \in S : m.acc = a) /\ Allows(S, v)

Lead(b) == Send(Message("1a", b, 0, -1, 0)) /\ UNCHANGED <<promised, old, val>>
Promise(a) == \E m \in net :
  /\ m.kind = "1a" /\ m.bal > promised[a]
  /\ promised' = [promised EXCEPT ![a] = m.bal]
  /\ Send(Message("1b", m.bal, a, old[a], val[a])) /\ UNCHANGED <<old, val>>
Propose(b) ==
  /\ ~\E m \in net : m.kind = "2a" /\ m.bal = b
  /\ \E v \in Values : IsSafe(b, v) /\ Send(Message("2a", b, 0, -1, v))
  /\ UNCHANGED <<promised, old, val>>
Accept(a) == \E m \in net :
  /\ m.kind = "2a" /\ m.bal >= promised[a]
  /\ promised' = [promised EXCEPT ![a] = m.bal]
  /\ old' = [old EXCEPT ![a] = m.bal] /\ val' = [val EXCEPT ![a] = m.val]
  /\ Send(Message("2b", m.bal, a, -1, m.val))

Init == promised = [a \in Acceptors |-> -1] /\ old = promised /\ val = [a \in Acceptors |-> 0] /\ net = {}
Next == (\E b \in 0..B : Lead(b) \/ Propose(b)) \/ (\E a \in Acceptors : Promise(a) \/ Accept(a))

Chosen == {v \in Values : \E b \in 0..B, Q \in Quorums : \A a \in Q : Message("2b", b, a, -1, v) \in net}
Agree == Cardinality(Chosen) <= 1
====
