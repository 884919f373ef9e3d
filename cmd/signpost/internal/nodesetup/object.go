package nodesetup

import "github.com/signpost-vpn/signpost/cmd/signpost/internal/xrayconfig"

type object = xrayconfig.Object

// withTag returns nil if no object has the tag.
func withTag(list []object, tag string) object {
	for _, item := range list {
		if xrayconfig.Text(item, "tag") == tag {
			return item
		}
	}
	return nil
}
