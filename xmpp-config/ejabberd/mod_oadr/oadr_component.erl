%% The listener for the VTN. Each link is an ejabberd_service session until its handshake is done. From then on its
%% stanzas go to oadr_orders and never to ejabberd's router, and it is written only what the hubs send.
-module(oadr_component).
-behaviour(gen_server).

-export([start/3, start_link/3, accept/1, listen_options/0, write/2]).
-export([init/1, handle_call/3, handle_cast/2, handle_info/2, terminate/2]).

-include("oadr.hrl").

-define(READ_SIZE, (64 * ?KIB)).
-define(TIME_FOR_HELLO_MS, 60000).
-define(LONGEST_WRITE_MS, 30000).
%% A replica whose machine has vanished would go on getting its share of new VENs.
-define(LONGEST_SILENCE_MS, 10000).

%% `roster` is set by the hello. `unwritten` goes out in one write, and `owed` has its bytes for each hub.
-record(link, {stream, tcp, roster, hubs = [], unwritten = [], owed = #{}, silence = 0}).

start(gen_tcp, Tcp, _Options) -> gen_server:start(?MODULE, Tcp, []).
start_link(gen_tcp, Tcp, _Options) -> gen_server:start_link(?MODULE, Tcp, []).
accept(Pid) -> gen_server:cast(Pid, accept).
listen_options() -> [{backlog, 128}].

write(Link, Text) ->
    Link ! {write, Text}.

init(Tcp) ->
    case oadr_hub:watch() of
        ok ->
            %% ejabberd counts a whole read towards the stanza that ends in it.
            Options = [{hosts, [{mod_oadr:option(component), mod_oadr:option(secret)}]},
                       {max_stanza_size, ?LINK_STANZA_LIMIT + 2 * ?READ_SIZE}],
            erlang:send_after(?TIME_FOR_HELLO_MS, self(), hello_is_due),
            {ok, #link{stream = oadr_stream:new(ejabberd_service, Tcp, Options), tcp = Tcp}};
        absent ->
            {stop, normal}
    end.

handle_call(Request, From, #link{stream = Stream} = Link) ->
    go_on(Link#link{stream = oadr_stream:call(Request, From, Stream)}).

handle_cast(Message, #link{stream = Stream, tcp = Tcp} = Link) ->
    Message == accept andalso inet:setopts(Tcp, [{buffer, ?READ_SIZE}, {send_timeout, ?LONGEST_WRITE_MS}]),
    go_on(Link#link{stream = oadr_stream:cast(Message, Stream)}).

handle_info(Message, Link) ->
    go_on(handle(Message, Link)).

go_on(#link{stream = Stream} = Link) ->
    case oadr_stream:is_over(Stream) of
        true -> {stop, normal, Link};
        false -> {noreply, Link}
    end.

terminate(Reason, #link{stream = Stream}) ->
    oadr_stream:terminate(Reason, Stream).

handle({'$gen_event', {xmlstreamelement, Element}} = Message, #link{stream = Stream, roster = Roster} = Link) ->
    case oadr_stream:stage(Stream) of
        established -> obey(oadr_orders:take(Element, Roster), Link);
        _ -> leave_to_ejabberd(Message, Link)
    end;
handle({'$gen_event', {xmlstreamstart, _, _}} = Message, Link) ->
    #link{stream = Stream} = Opened = leave_to_ejabberd(Message, Link),
    case oadr_stream:component(Stream) == mod_oadr:option(component) of
        true -> Opened;
        false -> fail('host-unknown', <<"This port serves only mod_oadr's component">>, Opened)
    end;
handle({tcp, _, _} = Message, Link) -> leave_to_ejabberd(Message, Link#link{silence = 0});
handle({write, Text}, Link) -> queue(Text, Link);
handle({relayed, Hub, Text}, #link{owed = Owed} = Link) ->
    queue(Text, Link#link{owed = Owed#{Hub => maps:get(Hub, Owed, 0) + byte_size(Text)}});
handle({news, Hub, News}, #link{roster = Roster} = Link) -> announce(oadr_roster:hear(News, Roster), watch(Hub, Link));
handle(flush, #link{stream = Stream, unwritten = Unwritten, owed = Owed} = Link) ->
    Written = oadr_stream:write(lists:reverse(Unwritten), Stream),
    maps:foreach(fun oadr_hub:written/2, Owed),
    Link#link{stream = Written, unwritten = [], owed = #{}};
handle({'DOWN', _, process, {oadr_hub, _}, _}, Link) -> fail(reset, <<"mod_oadr has stopped">>, Link);
handle({'DOWN', _, process, Hub, _}, #link{roster = Roster, hubs = Hubs} = Link) ->
    announce(oadr_roster:lose_node(node(Hub), Roster), Link#link{hubs = lists:delete(Hub, Hubs)});
handle({oadr_end, Condition, Text}, Link) -> fail(Condition, Text, Link);
handle(hello_is_due, #link{roster = undefined} = Link) -> fail('connection-timeout', <<"There was no hello">>, Link);
handle(hello_is_due, Link) -> Link;
handle(check_replica, Link) -> check_replica(Link);
handle({route, Packet}, Link) ->
    oadr_stream:bounce(Packet, oadr_refusal:forbidden(<<"Only VENs may reach the VTN">>)),
    Link;
handle(Message, Link) -> leave_to_ejabberd(Message, Link).

leave_to_ejabberd(Message, #link{stream = Stream} = Link) ->
    Link#link{stream = oadr_stream:info(Message, Stream)}.

fail(Condition, Text, #link{stream = Stream} = Link) ->
    Link#link{stream = oadr_stream:fail(Condition, Text, Stream)}.

obey({write, Text}, Link) -> queue(Text, Link);
obey({fail, Condition, Text}, Link) -> fail(Condition, Text, Link);
%% The hubs' news of every VEN waits in the mailbox, and follows the answer.
obey({attach, #{replica := IsReplica} = Hello, Services, Answer}, Link) ->
    ok = oadr_hub:attach(Hello, Services),
    IsReplica andalso Link#link.roster == undefined andalso check_replica_later(),
    queue(Answer, Link#link{roster = oadr_roster:new()}).

announce({Stanzas, Roster}, Link) ->
    queue(Stanzas, Link#link{roster = Roster}).

%% What is in the mailbox by now shares a system call.
queue([], Link) ->
    Link;
queue(Text, #link{unwritten = Unwritten} = Link) ->
    Unwritten == [] andalso (self() ! flush),
    Link#link{unwritten = [Text | Unwritten]}.

watch(Hub, #link{hubs = Hubs} = Link) ->
    case lists:member(Hub, Hubs) of
        true -> Link;
        false -> monitor(process, Hub), Link#link{hubs = [Hub | Hubs]}
    end.

%% `silence` counts the checks since the last byte.
check_replica(#link{silence = 2} = Link) ->
    logger:warning("Closing the link of a replica that does not answer a ping"),
    fail('connection-timeout', <<"No answer to a ping">>, Link);
check_replica(#link{silence = Silence} = Link) ->
    check_replica_later(),
    queue([oadr_relay:ping(mod_oadr:option(component)) || Silence == 1], Link#link{silence = Silence + 1}).

check_replica_later() ->
    erlang:send_after(min(?LONGEST_SILENCE_MS, mod_oadr:option(ping_interval)), self(), check_replica).
