#!/bin/sh
# Sheds a load while SIMPLE is above 0, and reports the load that is left. FILE is the relay, such as a GPIO's value.
# Usage: oadr client --bundle DIR --device relay.json --exec './relay.sh FILE'
set -eu
relay=$1

read -r line
# The plain fields of a "signal" line come before its lists.
case ${line%%'"signals":'*} in
  '{"type":"signal",'*'"signalName":"SIMPLE","value":'[1-3],*) closed=0 kilowatts=0 ;;
  '{"type":"signal",'*'"signalName":"SIMPLE",'*) closed=1 kilowatts=4.5 ;;
  *) exit 0 ;;
esac
# A test event switches nothing off.
case ${line%%'"next":'*} in *'"testEvent":true'*) closed=1 kilowatts=4.5 ;; esac

echo "$closed" > "$relay"
echo "{\"type\":\"reading\",\"rID\":\"load\",\"value\":$kilowatts}"
