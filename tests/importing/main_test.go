// Package importing_test moves providers in from Marzban and 3x-ui.
package importing_test

import (
	"testing"

	"github.com/signpost-vpn/signpost/tests/internal/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }
