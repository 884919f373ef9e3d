package nodedaemon

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayapi"
	"github.com/signpost-vpn/signpost/internal/atomicfile"
	"github.com/signpost-vpn/signpost/shared/wire/nodeapi"
)

const stateFormat = 2

// state is what lets a node that starts during an outage serve its users and
// lose no traffic. It holds credentials, so only its owner can read the file.
type state struct {
	Format int   `json:"format"`
	Cursor int64 `json:"cursor"`
	// Users is nil until Signpost has been heard from.
	Users        map[string]nodeapi.User `json:"users"`
	TariffGroups nodeapi.TariffGroups    `json:"tariffGroups,omitempty"`
	// Readings are Xray's counters as they were last read, by email, and nil until then.
	Readings   map[string]xrayapi.Counter `json:"readings"`
	Unreported map[string]nodeapi.Usage   `json:"unreported"`
	// Unconfirmed are the reports that Signpost may or may not have counted, made at SendingSince.
	Unconfirmed  []nodeapi.Report `json:"unconfirmed,omitempty"`
	SendingSince time.Time        `json:"sendingSince,omitzero"`

	// Sending is format 1's only unconfirmed report.
	Sending *nodeapi.Report `json:"sending,omitempty"`
}

func loadState(path string) (state, error) {
	s := state{Format: stateFormat}
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &s)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return s, fmt.Errorf("read %s: %w; delete it to start afresh, at the loss of any unreported traffic", path, err)
	}
	if s.Format == 1 {
		s.upgrade()
	}
	if s.Format != stateFormat {
		return s, fmt.Errorf("%s is in format %d, from a newer Signpost", path, s.Format)
	}
	if s.Unreported == nil {
		s.Unreported = map[string]nodeapi.Usage{}
	}
	return s, nil
}

// upgrade takes format 1, whose node zeroed the counters as it read them. All that they hold is therefore new.
func (s *state) upgrade() {
	s.Format, s.Readings = stateFormat, map[string]xrayapi.Counter{}
	if s.Sending != nil {
		s.Unconfirmed, s.Sending = []nodeapi.Report{*s.Sending}, nil
	}
}

func (s state) save(path string) error {
	data, err := json.Marshal(s)
	if err == nil {
		err = atomicfile.Write(path, data)
	}
	if err != nil {
		return nodeapi.Trouble{Code: nodeapi.StateUnsaved, Subject: err.Error()}
	}
	return nil
}
