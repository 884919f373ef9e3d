package provider_test

import (
	"encoding/json"
	"os"
	"reflect"
	"testing"

	"github.com/signpost-vpn/signpost/internal/schema"
	"github.com/signpost-vpn/signpost/shared/app/appearance"
	"github.com/signpost-vpn/signpost/shared/provider"
	"github.com/signpost-vpn/signpost/shared/vpn/offering"
)

func FuzzParse(f *testing.F) {
	full, err := os.ReadFile("../../tests/testdata/full-provider.json")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(full)
	f.Add([]byte(`{"domains":"a.com b.com","migrations":[null,{"from":"a.com"}],"overrides":7,"vpn":{"prices":{"01":"9,5"},"servers":"vless://{UUID}@h"}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		raw, err := schema.DecodeJSON(data)
		if err != nil {
			return
		}
		p := provider.Parse("p", raw)
		shown := appearance.On(p, "example.com")
		if _, err := json.Marshal([]any{shown.Settings.Plain(), shown.Theme.Plain(), offering.Of(p).VPN().Plain()}); err != nil {
			t.Error(err)
		}
		// Storing the clean form of a good document must change nothing.
		if again := provider.Parse("p", p.Values.Plain()); len(p.Problems) == 0 && (len(again.Problems) > 0 || !reflect.DeepEqual(again.Values.Plain(), p.Values.Plain())) {
			t.Errorf("%s is %v, and then %v with %v", data, p.Values.Plain(), again.Values.Plain(), again.Problems)
		}
	})
}
