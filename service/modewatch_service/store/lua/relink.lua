#!lua
-- Enter a restored sensor in its partition.
--#include prelude
--#include derived
enter(ARGV[1])
return 1
