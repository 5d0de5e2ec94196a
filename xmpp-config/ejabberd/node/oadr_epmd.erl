%% Stands in for Erlang's port mapper, so that no daemon is shared or left behind. A node's name has its port:
%% oadr-5210@192.0.2.1 listens on 5210.
-module(oadr_epmd).

-export([start_link/0, register_node/3, listen_port_please/2, port_please/2, address_please/3, names/1]).

-define(PROTOCOL_VERSION, 6).
-define(RANDOM_CREATION, -1).

start_link() -> ignore.
register_node(_Name, _Port, _Driver) -> {ok, ?RANDOM_CREATION}.
names(_Host) -> {error, address}.
address_please(_Name, Host, Family) -> inet:getaddr(Host, Family).

listen_port_please(Name, _Host) -> {ok, port_of(Name)}.
port_please(Name, _Address) -> {port, port_of(Name), ?PROTOCOL_VERSION}.

%% A remote shell has a name of another form, and listens on any port.
port_of(Name) ->
    case lists:flatten(io_lib:format("~s", [Name])) of
        "oadr-" ++ Port -> list_to_integer(Port);
        _ -> 0
    end.
