// These tests run programs that know only the APIs which Signpost follows, against `signpost dev`.
package reference_test

import (
	"testing"

	"github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
