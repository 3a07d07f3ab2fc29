#if !WITH_EGRESS
/* Every packet bypasses the egress pipeline, so its parser needs no padding. */
@command_line("--disable-parse-min-depth-limit")
struct nothing_t { }

parser PipelineEgressParser(packet_in pkt, out nothing_t hdr, out nothing_t meta,
                            out egress_intrinsic_metadata_t departure) {
    state start {
        pkt.extract(departure);
        transition accept;
    }
}

control PipelineEgress(inout nothing_t hdr, inout nothing_t meta,
                       in egress_intrinsic_metadata_t departure,
                       in egress_intrinsic_metadata_from_parser_t parsed,
                       inout egress_intrinsic_metadata_for_deparser_t deparsing,
                       inout egress_intrinsic_metadata_for_output_port_t output) {
    apply { }
}

control PipelineEgressDeparser(packet_out pkt, inout nothing_t hdr, in nothing_t meta,
                               in egress_intrinsic_metadata_for_deparser_t deparsing) {
    apply { }
}

#endif
Pipeline(PipelineParser(), PipelineIngress(), PipelineDeparser(),
         PipelineEgressParser(), PipelineEgress(), PipelineEgressDeparser()) pipe;
Switch(pipe) main;
