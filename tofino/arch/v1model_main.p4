control NoVerification(inout headers_t hdr, inout metadata_t meta) {
    apply { }
}

control SwitchEgress(inout headers_t hdr, inout metadata_t meta,
                     inout standard_metadata_t standard) {
    apply {
        if (standard.egress_port == RECIRCULATION_PORT) {
            recirculate_preserving_field_list(0);
        }
#if WITH_EGRESS
        else if (standard.egress_rid == 0) {
            PipelineEgress.apply(hdr, meta, standard);
        }
#endif
    }
}

control Checksums(inout headers_t hdr, inout metadata_t meta) {
    apply {
        PipelineDeparser.apply(hdr, meta);
#if WITH_EGRESS
        PipelineEgressDeparser.apply(hdr, meta);
#endif
    }
}

control Emit(packet_out pkt, in headers_t hdr) {
    apply {
        pkt.emit(hdr);
    }
}

V1Switch(PipelineParser(), NoVerification(), PipelineIngress(), SwitchEgress(), Checksums(),
         Emit()) main;
