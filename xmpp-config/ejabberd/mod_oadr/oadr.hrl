-include_lib("p1_xml/include/fxml.hrl").

-define(RELAY, <<"urn:openadr-xmpp:relay:1">>).
-define(CLIENT, <<"jabber:client">>).
-define(STANZA_ERRORS, <<"urn:ietf:params:xml:ns:xmpp-stanzas">>).

-define(KIB, 1024).
-define(MIB, (1024 * 1024)).
-define(LARGEST_PAYLOAD, (4 * ?MIB)).
-define(VEN_STANZA_LIMIT, (?LARGEST_PAYLOAD + 64 * ?KIB)).
-define(LINK_STANZA_LIMIT, (8 * ?MIB)).

%% One stanza's bytes. The other fields are offsets into them, and its count of elements and attributes.
-record(frame, {bytes :: binary(),
                content :: {non_neg_integer(), non_neg_integer()},
                children :: [{non_neg_integer(), non_neg_integer()}],
                nodes :: pos_integer()}).

%% What a stanza's start tag says.
-record(envelope, {name :: binary(),
                   from :: binary() | undefined,
                   to :: binary() | undefined,
                   id :: binary() | undefined,
                   type :: binary() | undefined}).

%% Who has logged in. `expires` is in seconds since 1970.
-record(identity, {user :: binary(), sha256 :: binary(), der :: binary(), expires :: integer()}).

%% A bound connection, as the cluster knows it. Of two connections, the newer has the higher `born`.
-record(ven, {pid :: pid(),
              jid :: binary(),
              identity :: #identity{},
              born :: integer(),
              available = false :: boolean()}).

%% A stanza of the component, on its way to a VEN's connection.
-record(delivery, {link :: pid(),
                   envelope :: #envelope{},
                   lease :: byte() | undefined,
                   epoch :: non_neg_integer() | undefined,
                   content :: {xml | base64, binary()}}).

%% The state of a VEN's connection. Times are monotonic, in milliseconds.
-record(conn, {stream :: oadr_stream:stream(),
               tcp :: gen_tcp:socket(),
               tls = plain :: plain | {hello, binary()} | {secure, fast_tls:tls_socket()},
               framer :: oadr_framer:framer(),
               head :: oadr_stanza:head() | undefined,
               identity :: #identity{} | undefined,
               jid :: binary() | undefined,
               lease :: byte() | undefined,
               deadline :: reference() | undefined,
               heard_at :: integer(),
               pinged = false :: boolean(),
               bytes = 0 :: non_neg_integer(),
               stanzas = 0 :: non_neg_integer(),
               nodes = 0 :: non_neg_integer()}).
