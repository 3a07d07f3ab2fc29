# Each experiment's network without the service under test, for comparison.
def without($id): walk(if type == "array" then map(select(. != $id and (.service? // "") != $id)) else . end);

if .namespaces[0].prefix == "/content" then
    # Plain NDN has no aliases: every other consumer knows its region's name, and the rest go to the centre.
    without("region_tag") | without("rate_limit")
    | .traffic[] |= if .consumer | test("[24]$") then .namespace += "/region" + .consumer[1:2] else . end
else
    without("congestion_notify") | without("bandwidth_share")
end
