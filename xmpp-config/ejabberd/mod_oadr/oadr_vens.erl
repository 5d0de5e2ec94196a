%% The bound connections of this node.
-module(oadr_vens).

-export([new/0, put/2, find/2, remove/2, all/1, named/2]).
-export_type([vens/0]).

-include("oadr.hrl").

-record(vens, {by_pid = #{} :: #{pid() => #ven{}}, by_user = #{} :: #{binary() => [pid()]}}).
-opaque vens() :: #vens{}.

new() -> #vens{}.

put(#ven{pid = Pid, identity = #identity{user = User}} = Ven, #vens{by_pid = ByPid, by_user = ByUser}) ->
    #vens{by_pid = ByPid#{Pid => Ven}, by_user = ByUser#{User => lists:usort([Pid | maps:get(User, ByUser, [])])}}.

find(Pid, #vens{by_pid = ByPid}) -> maps:find(Pid, ByPid).

remove(#ven{pid = Pid, identity = #identity{user = User}}, #vens{by_pid = ByPid, by_user = ByUser}) ->
    #vens{by_pid = maps:remove(Pid, ByPid),
          by_user = case lists:delete(Pid, maps:get(User, ByUser)) of
                        [] -> maps:remove(User, ByUser);
                        Others -> ByUser#{User := Others}
                    end}.

all(#vens{by_pid = ByPid}) -> maps:values(ByPid).

named(User, #vens{by_pid = ByPid, by_user = ByUser}) ->
    [maps:get(Pid, ByPid) || Pid <- maps:get(User, ByUser, [])].
