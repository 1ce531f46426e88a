-- The directory protocol of unity-programs/classics/cache.unity, with its symmetry declared.
const N: @N@;
type
  node: scalarset(N);
  right: enum { invalid, shared, exclusive };
var
  line, request: array [node] of right;
  down: array [node] of enum { quiet, invalidate, may_share, may_own };
  acknowledged, sharer, to_invalidate: array [node] of boolean;
  owned: boolean;
  serving: right;
  client: node;

ruleset first: node do
  startstate begin
    owned := false; serving := invalid; client := first;
    for i: node do
      line[i] := invalid; request[i] := invalid; down[i] := quiet;
      acknowledged[i] := false; sharer[i] := false; to_invalidate[i] := false;
    end;
  end;
end;

ruleset i: node do
  rule "ask_share" request[i] = invalid & line[i] = invalid ==> begin request[i] := shared; end;
  rule "ask_own" request[i] = invalid & line[i] != exclusive ==> begin request[i] := exclusive; end;
  rule "pick" serving = invalid & request[i] != invalid ==>
    begin serving := request[i]; client := i; request[i] := invalid; to_invalidate := sharer; end;
  rule "recall" down[i] = quiet & to_invalidate[i] & (serving = exclusive | (serving = shared & owned)) ==>
    begin down[i] := invalidate; to_invalidate[i] := false; end;
  rule "obey" down[i] = invalidate & !acknowledged[i] ==>
    begin down[i] := quiet; acknowledged[i] := true; line[i] := invalid; end;
  rule "note" acknowledged[i] & serving != invalid ==> begin acknowledged[i] := false; sharer[i] := false; owned := false; end;
  rule "share" down[i] = may_share ==> begin line[i] := shared; down[i] := quiet; end;
  rule "own" down[i] = may_own ==> begin line[i] := exclusive; down[i] := quiet; end;
end;
rule "grant_share" serving = shared & down[client] = quiet & !owned ==>
  begin down[client] := may_share; sharer[client] := true; serving := invalid; end;
rule "grant_own" serving = exclusive & down[client] = quiet & !owned & forall j: node do !sharer[j] end ==>
  begin down[client] := may_own; sharer[client] := true; serving := invalid; owned := true; end;

invariant "coherent"
  forall i: node do forall j: node do i != j & line[i] = exclusive -> line[j] = invalid end end;
