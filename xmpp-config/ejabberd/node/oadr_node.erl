%% Runs ejabberd for `oadr ejabberd`: joins the cluster before any port opens, says when it has started, and obeys
%% standard input. The end of that input stops it, so a node does not outlive its parent.
-module(oadr_node).

-export([start/0]).

-define(JOIN_ATTEMPTS, 120).
-define(JOIN_PAUSE_MS, 250).

start() ->
    spawn(fun obey/0),
    ok = application:load(mnesia),
    Members = mnesia:system_info(db_nodes) -- [node()],
    Asked = [list_to_atom(Name) || Name <- string:lexemes(os:getenv("OADR_JOIN", ""), " ")] -- [node()],
    case {find_running(Asked ++ Members), Members, Asked} of
        {{ok, Node}, _, _} -> join(Node);
        {none, [], [_ | _]} -> join(await(Asked, ?JOIN_ATTEMPTS));
        {none, _, _} -> start_alone(Members)
    end,
    {ok, _} = application:ensure_all_started(ejabberd, permanent),
    io:put_chars("ejabberd has started\n").

find_running([]) ->
    none;
find_running([Node | Others]) ->
    case rpc:call(Node, erlang, whereis, [oadr_hub], 10000) of
        Hub when is_pid(Hub) -> {ok, Node};
        _ -> find_running(Others)
    end.

await([Node | _], 0) ->
    give_up("the node ~ts does not answer. It has to be running, with the same component secret.", [Node]);
await(Nodes, Attempts) ->
    timer:sleep(?JOIN_PAUSE_MS),
    case find_running(Nodes) of
        {ok, Node} -> Node;
        none -> await(Nodes, Attempts - 1)
    end.

%% ejabberd's join ends by starting ejabberd, which here fails for want of the applications that it needs.
join(Node) ->
    ok = global:sync(),
    case ejabberd_cluster_mnesia:join(Node) of
        {error, {not_started, _}} -> ok;
        ok -> ok;
        Error -> give_up("it cannot join ~ts: ~tp", [Node, Error])
    end.

%% Mnesia would wait for members that were alive when this node died. It holds nothing that has to last.
start_alone(Members) ->
    Members == [] orelse io:put_chars("No other node of the cluster is running, so this one starts alone\n"),
    ok = mnesia:delete_schema([node()]).

give_up(Format, Arguments) ->
    io:format(Format ++ "~n", Arguments),
    halt(1).

obey() ->
    case io:get_line("") of
        "reload\n" -> mod_oadr:reread_certificates(), io:put_chars("ejabberd has reloaded\n"), obey();
        _End -> init:stop()
    end.
