package provider

import (
	"maps"

	"github.com/signpost-vpn/signpost/internal/fault"
	"github.com/signpost-vpn/signpost/internal/schema"
)

// Section is the part of the provider's document that one wing owns.
type Section struct {
	Fields []schema.Field
	// OperatorsOnly has the keys that a provider may not change for itself, each with the reason that it is given.
	OperatorsOnly map[string]string
	// Problems returns what is wrong beyond what the fields' types tell.
	Problems func(*Provider) []fault.Problem
}

var sections []Section

// Extend adds a section to the document. A wing calls it from init.
func Extend(s Section) {
	sections, Fields = append(sections, s), append(Fields, s.Fields...)
	maps.Copy(notEditable, s.OperatorsOnly)
}
